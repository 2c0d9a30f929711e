"""Prints Markdown tables a row at a time, so that a long study shows its progress."""


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|" + "---|" * len(cells), flush=True)


def yes(condition: bool) -> str:
    return "yes" if condition else "**no**"
