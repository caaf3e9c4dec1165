"""The numbers that pandas writes above and beside a table whose columns have no names."""

from scenarios.inputs.tables.cells import Row


def counts(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    whole = [cell.removesuffix(".0") for cell in cells]
    return any(whole == [str(start + i) for i in range(len(cells))] for start in starts)


def is_numbered(rows: list[Row]) -> bool:
    """Say whether only the first row is 0, 1, 2 and so on, after any empty corner."""
    cells = rows[0].cells
    numbers = cells[1:] if not cells[0] else cells
    return len(cells) > 1 and len(rows) > 1 and counts(numbers, (0,)) and rows[1].cells != cells


def without_numbering(rows: list[Row], notes: list[str]) -> list[Row]:
    """Drop the first row, and a first column under its empty corner that counts the rows."""
    top, *body = rows
    notes.append(f"line {top.line} only numbers the columns, as pandas does, and is skipped")
    if top.cells[0] or not counts([row.cells[0] for row in body], (0,)):
        return body
    return [Row(line, cells[1:] or [""]) for line, cells in body]
