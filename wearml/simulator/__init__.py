"""Blood flow in virtual people, and what sensors would record of it."""
