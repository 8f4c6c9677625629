"""Runs the replays of one command: their outputs, their interruption and their summaries."""

import os
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from wearml.cli import reading
from wearml.cli.console import note, print_json, print_table
from wearml.cli.main import install_advice
from wearml.cli.replay_view import watching
from wearml.errors import InputError
from wearml.evaluation.replay import Replay, Settings
from wearml.evaluation.replay_words import standing, summary_facts
from wearml.outputs import check_file
from wearml.recordings import Recording
from wearml.recordings.formats import Found, plain_stem
from wearml.recordings.names import printable
from wearml.recordings.writers import STANDARD_OUTPUT, SUFFIX_OF_FORMAT, beat_format, beat_writer
from wearml.runtime.beats import Beats

INTERRUPTED = 130
_LONGEST_PATH = 4096
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@dataclass(frozen=True)
class Outputs:
    beats: Path | None
    beats_format: str | None
    report: Path | None
    as_json: bool
    force: bool

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.beats, self.report) if path and path != STANDARD_OUTPUT]


def replay_all(
    inputs: Sequence[str | Found], options: reading.Options, settings: Settings, outputs: Outputs
) -> int:
    """Replay each input, print the summaries, and return the exit code."""
    options.rates_hz(), options.text_options()  # a bad option is refused once, not for each file
    if outputs.beats == Path("/dev/stdout") or (outputs.beats_format and not outputs.beats):
        outputs = replace(outputs, beats=STANDARD_OUTPUT)
    summaries, failures, code = [], [], 0
    for location, own in zip(inputs, _outputs_of_each(inputs, outputs), strict=True):
        try:
            summary = _replay_one(location, options, settings, own)
        except (InputError, OSError, ModuleNotFoundError) as error:
            if len(inputs) == 1:
                raise
            why = install_advice(error) if isinstance(error, ModuleNotFoundError) else str(error)
            failures.append({"input": str(location), "error": why})
            name = printable(str(location), _LONGEST_PATH)
            note(f"wearml: skipped: {why}" if name in why else f"wearml: skipped {name}: {why}")
            code = 2
            continue
        summaries.append(summary)
        _print_summary(summary, own, whole_json=len(inputs) == 1)
        if summary["interrupted"]:
            code = INTERRUPTED
            break
    if len(inputs) > 1:
        if outputs.as_json:
            print_json({"recordings": summaries, "failed": failures})
        note(f"Replayed {len(summaries)} of {len(inputs)} recordings.")
    return code


def _is_folder(path: Path, inputs: Sequence[str | Found]) -> bool:
    """Whether an output names a folder, with a file for each recording."""
    may_be = path.is_dir() or not (path.suffix or path.exists() or path == STANDARD_OUTPUT)
    if len(inputs) == 1:
        return path.is_dir() or (may_be and isinstance(inputs[0], Found))
    if not may_be:
        raise InputError(
            f"There are {len(inputs)} recordings, and each gets a file of its own. "
            f"Name a folder in place of {path}."
        )
    return True


def _outputs_of_each(inputs: Sequence[str | Found], outputs: Outputs) -> list[Outputs]:
    each = [outputs] * len(inputs)
    names = _distinct_names(inputs)
    if outputs.beats and _is_folder(outputs.beats, inputs):
        suffix = SUFFIX_OF_FORMAT[beat_format(outputs.beats / "beats", outputs.beats_format)]
        ending = suffix if suffix == ".qrs" else f".beats{suffix}"
        each = [replace(outputs, beats=outputs.beats / (name + ending)) for name in names]
    if outputs.report and _is_folder(outputs.report, inputs):
        reports = [outputs.report / f"{name}.html" for name in names]
        each = [replace(own, report=path) for own, path in zip(each, reports, strict=True)]
    return each


def _distinct_names(inputs: Sequence[str | Found]) -> list[str]:
    paths = [
        each.name if isinstance(each, Found) else Path(each).parent / plain_stem(Path(each))
        for each in inputs
    ]
    paths = [path.resolve() for path in paths]
    folders_of_name = Counter(path.name for path in set(paths))
    names, taken = [], Counter[str]()
    for path in paths:
        name = f"{path.parent.name}-{path.name}" if folders_of_name[path.name] > 1 else path.name
        while taken[name.casefold()]:
            taken[name.casefold()] += 1
            name = f"{name}-{taken[name.casefold()]}"
        taken[name.casefold()] = 1
        names.append(name)
    return names


def _check_outputs(location: str | Found, outputs: Outputs) -> None:
    files = outputs.files
    if outputs.beats:
        beat_format(outputs.beats, outputs.beats_format)
    read = location.files if isinstance(location, Found) else (Path(location),)
    for path in files:
        if path.exists() and any(each.exists() and path.samefile(each) for each in read):
            raise InputError(f"{path} is the recording itself. Name another file to write.")
        check_file(path, force=outputs.force)
    if len({path.resolve() for path in files}) < len(files):
        raise InputError("--out and --report name the same file. Give each its own.")
    if outputs.report == STANDARD_OUTPUT:
        raise InputError("The report is a page. Give --report a file, such as report.html.")


def _replay_one(
    location: str | Found, options: reading.Options, settings: Settings, outputs: Outputs
) -> dict[str, Any]:
    _check_outputs(location, outputs)
    if outputs.report:  # before a live source is opened, in case an extra is missing
        from wearml.evaluation.replay_report import ReplayReport
    recording = options.open(location)
    is_live = recording.source.is_live or settings.speed is not None
    on_stdout = outputs.beats == STANDARD_OUTPUT
    with closing(recording.source), _stopping_on_signals(recording) as signalled:
        replay = Replay(recording, settings)
        report = ReplayReport(replay) if outputs.report else None
        with (
            _writing(recording, outputs, growing=is_live) as write,
            watching(replay, is_live=is_live, rows_on_stdout=on_stdout) as show,
        ):
            for chunk, beats in replay.steps():
                write(beats)
                show(beats)
                if report:
                    report.add(chunk, beats)
    if report and outputs.report:
        report.write(outputs.report, force=outputs.force)
    interrupted = signalled.is_set() and not recording.source.is_live
    return replay.summary() | {"written": [*map(str, outputs.files)], "interrupted": interrupted}


@contextmanager
def _writing(
    recording: Recording, outputs: Outputs, *, growing: bool
) -> Iterator[Callable[[Beats], None]]:
    if outputs.beats is None:
        yield lambda beats: None
        return
    name = beat_format(outputs.beats, outputs.beats_format)
    rate_hz = next(iter(recording.summary()["channels"].values()))["rate_hz"]
    with beat_writer(
        outputs.beats, name, rate_hz=rate_hz, growing=growing, force=outputs.force
    ) as add:

        def write(beats: Beats) -> None:
            try:
                add({column: beats[column] for column in beats.columns})
            except BrokenPipeError:
                # The reader has had enough. The other outputs are still finished.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                recording.stop()

        yield write


@contextmanager
def _stopping_on_signals(recording: Recording) -> Iterator[threading.Event]:
    """Ctrl-C ends the input, so that every beat so far is kept. A second one acts as usual."""
    signalled = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield signalled
        return
    previous = {number: signal.getsignal(number) for number in _STOP_SIGNALS}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def stop(*_: object) -> None:
        signalled.set()
        recording.stop()
        restore()

    for number, handler in previous.items():
        if number == signal.SIGINT or handler is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    try:
        yield signalled
    finally:
        restore()


def _print_summary(summary: dict[str, Any], outputs: Outputs, *, whole_json: bool) -> None:
    with redirect_stdout(sys.stderr if outputs.beats == STANDARD_OUTPUT else sys.stdout):
        if not outputs.as_json:
            written = [("Written", printable(path, _LONGEST_PATH)) for path in summary["written"]]
            print_table(
                printable(summary["input"], _LONGEST_PATH),
                ("", ""),
                summary_facts(summary) + written,
            )
            print(standing(summary))
        elif whole_json:
            print_json(summary)
    for warning in summary["warnings"]:
        note(f"wearml: warning: {warning}")
