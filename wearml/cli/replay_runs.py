"""Runs the replays of one command: their outputs, their interruption and their summaries."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from wearml.cli import reading
from wearml.cli.console import note, print_json, print_table
from wearml.cli.main import install_advice
from wearml.cli.replay_view import watching
from wearml.errors import InputError
from wearml.evaluation.replay import Replay, Settings
from wearml.evaluation.replay_words import summary_facts
from wearml.outputs import check_file
from wearml.recordings import Recording
from wearml.recordings.formats import Found, plain_stem
from wearml.recordings.names import printable
from wearml.recordings.writers import STANDARD_OUTPUT, SUFFIX_OF_FORMAT, beat_format, beat_writer

INTERRUPTED = 130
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
            note(f"wearml: skipped {printable(str(location))}: {why}")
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


def _outputs_of_each(inputs: Sequence[str | Found], outputs: Outputs) -> list[Outputs]:
    def is_folder(path: Path | None) -> bool:
        if path is None or (len(inputs) == 1 and not path.is_dir()):
            # A folder of recordings gives a folder of outputs, even if it holds only one.
            return bool(
                path
                and isinstance(inputs[0], Found)
                and not path.suffix
                and path != STANDARD_OUTPUT
            )
        if path == STANDARD_OUTPUT or (path.suffix and not path.is_dir()) or path.is_file():
            raise InputError(
                f"There are {len(inputs)} recordings, and each gets a file of its own. "
                f"Name a folder in place of {path}."
            )
        return True

    each = [outputs] * len(inputs)
    names = _distinct_names(inputs)
    if outputs.beats and is_folder(outputs.beats):
        suffix = SUFFIX_OF_FORMAT[beat_format(outputs.beats / "beats", outputs.beats_format)]
        ending = suffix if suffix == ".qrs" else f".beats{suffix}"
        each = [replace(outputs, beats=outputs.beats / (name + ending)) for name in names]
    if outputs.report and is_folder(outputs.report):
        reports = [outputs.report / f"{name}.html" for name in names]
        each = [replace(own, report=path) for own, path in zip(each, reports, strict=True)]
    return each


def _distinct_names(inputs: Sequence[str | Found]) -> list[str]:
    paths = [(each.name if isinstance(each, Found) else Path(each)).absolute() for each in inputs]
    stems = [
        path.name if isinstance(each, Found) else plain_stem(path)
        for each, path in zip(inputs, paths, strict=True)
    ]
    names: list[str] = []
    for path, stem in zip(paths, stems, strict=True):
        twins = {other.parent for other, same in zip(paths, stems, strict=True) if same == stem}
        name = first = f"{path.parent.name}-{stem}" if len(twins) > 1 else stem
        number = 1
        while name.casefold() in map(str.casefold, names):
            number += 1
            name = f"{first}-{number}"
        names.append(name)
    return names


def _check_outputs(location: str | Found, outputs: Outputs) -> None:
    files = [path for path in (outputs.beats, outputs.report) if path and path != STANDARD_OUTPUT]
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
    beats_format = beat_format(outputs.beats, outputs.beats_format) if outputs.beats else ""
    if outputs.report:  # before a live source is opened, in case an extra is missing
        from wearml.evaluation.replay_report import ReplayReport
    with ExitStack() as stack:
        recording = options.open(location)
        stack.callback(recording.source.close)
        stack.enter_context(_stopping_on_signals(recording))
        replay = Replay(recording, settings)
        report = ReplayReport(replay) if outputs.report else None
        is_live = recording.source.is_live or settings.speed is not None
        write = None
        if outputs.beats:
            rate_hz = next(iter(recording.summary()["channels"].values()))["rate_hz"]
            writer = beat_writer(
                outputs.beats, beats_format, rate_hz=rate_hz, growing=is_live, force=outputs.force
            )
            write = stack.enter_context(writer)
        pipe_closed = False
        with watching(
            replay, is_live=is_live, rows_on_stdout=outputs.beats == STANDARD_OUTPUT
        ) as show:
            for chunk, beats in replay.steps():
                try:
                    if write:
                        write({name: beats[name] for name in beats.columns})
                except BrokenPipeError:
                    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                    pipe_closed = True
                    recording.stop()
                if report:
                    report.add(chunk, beats)
                show(beats)
    if report and outputs.report:
        report.write(outputs.report, force=outputs.force)
    written = [
        str(path) for path in (outputs.beats, outputs.report) if path and path != STANDARD_OUTPUT
    ]
    interrupted = recording.stopped and not (recording.source.is_live or pipe_closed)
    return replay.summary() | {"written": written, "interrupted": interrupted}


@contextmanager
def _stopping_on_signals(recording: Recording) -> Iterator[None]:
    """Ctrl-C ends the input, so that every beat so far is kept. A second one acts as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.getsignal(number) for number in _STOP_SIGNALS}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def stop(*_: object) -> None:
        recording.stop()
        restore()

    for number, handler in previous.items():
        if number == signal.SIGINT or handler is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    try:
        yield
    finally:
        restore()


def _print_summary(summary: dict[str, Any], outputs: Outputs, *, whole_json: bool) -> None:
    with redirect_stdout(sys.stderr if outputs.beats == STANDARD_OUTPUT else sys.stdout):
        if not outputs.as_json:
            written = [("Written", path) for path in summary["written"]]
            print_table(printable(summary["input"]), ("", ""), summary_facts(summary) + written)
        elif whole_json:
            print_json(summary)
    for warning in summary["warnings"]:
        note(f"wearml: warning: {warning}")
