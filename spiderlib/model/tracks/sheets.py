"""The rows of a table in text, as spreadsheets, R, NumPy, Origin and microscopes save it.

`csv` splits the cells. This module passes over the rows that are no data, and refuses whatever
could be read in two ways.
"""

import csv
import re
from collections.abc import Iterator

from spiderlib.errors import InputError
from spiderlib.model import values
from spiderlib.model.tracks.headers import COMMENT, DELIMITERS, LENGTH, SPACES, Header, split

_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[-+\d.,eE/ ]*")
_PLAIN = re.compile(r"[+-]?\d{1,15}(\.\d*)?")
_MAY_BE_THOUSANDS = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d\d")
_SPREADSHEET_ERROR = re.compile(r'\s*"?#(N/A|NV|[A-Z/0]+[!?])')
_RULE = re.compile(r"\s*(:?[-=]{2,}:?)?\s*")
"""A cell of a line that is drawn across the table, or an empty one."""
_FIRST_ROWS = 100


class Sheet:
    """Some columns of a table, as text. A row is data if the first two of them hold numbers."""

    def __init__(self, lines: list[str], header: Header, columns: dict[str, int]) -> None:
        self._lines, self._header, self._columns = lines, header, [*columns.values()]
        self._width, self._delimiter = len(header.titles), header.delimiter
        self.units = {name: header.unit(column) for name, column in columns.items()}
        self.rows: list[int] = []
        """The line on which each row begins."""
        self.cells: dict[str, list[str]] = {name: [] for name in columns}
        self._find_layout()
        self._check_above_the_header()
        self._read()

    def numbers(self, name: str) -> list[float]:
        """A comma within a cell is a decimal comma."""
        self._check_marks(name)
        found = []
        for row, cell in zip(self.rows, self.cells[name], strict=True):
            if _PLAIN.fullmatch(text := cell.replace(",", ".")):  # quick, for large tables
                found.append(float(text))
            elif _NUMERIC.fullmatch(text) and text.count(".") > 1 and "/" not in text:
                raise InputError(
                    f"row {row}, column {name}: write {cell[:40]!r} without marks for thousands"
                )
            else:
                text = text if _NUMERIC.fullmatch(text) else cell
                found.append(float(values.number(text, f"row {row}, column {name}")))
        return found

    def _check_marks(self, name: str) -> None:
        """Refuse 1,006 or 1.006 if the rest of the table suggests that it may be a thousand."""
        first, second, *_ = self.cells.values()
        every, own = first + second, self.cells[name]
        for mark, other in (",.", ".,"):
            marked = (cell for cell in every if mark in cell)
            doubtful = (i for i, cell in enumerate(own) if mark in cell)
            if not all(map(_MAY_BE_THOUSANDS.fullmatch, marked)):
                continue  # a number such as 0,866 shows that the mark is for decimals
            # Where the decimals follow a comma, the cells of a row follow a semicolon or a tab.
            is_unusual = mark == "," and self._delimiter != ";"
            may_group = mark == "," or self._delimiter in ";\t"
            is_mixed = any(other in cell for cell in every)
            follows_hundreds = may_group and any(map(_HUNDREDS.fullmatch, own))
            if (i := next(doubtful, None)) is not None and (
                is_unusual or is_mixed or follows_hundreds
            ):
                raise InputError(
                    f"row {self.rows[i]}, column {name}: is {own[i]} a decimal or thousands? Write "
                    f"{own[i].replace(mark, '.')}0 or {own[i].replace(mark, '')}"
                )

    def _is_data(self, cells: list[str]) -> bool:
        return len(cells) > max(self._columns) and all(
            _NUMERIC.fullmatch(cells[i].strip()) for i in self._columns[:2]
        )

    def _find_layout(self) -> None:
        """From the first row of data. NumPy's delimiter need not be that of its header, and R puts
        a name before each row, which its header leaves out."""
        start = self._header.row
        for line in self._lines[start : start + _FIRST_ROWS]:
            for delimiter in self._header.delimiter + DELIMITERS:
                cells = split(line, delimiter)
                if self._has_a_name(line, cells, delimiter):
                    self._columns, self._width = [i + 1 for i in self._columns], len(cells)
                if self._is_data(cells):
                    self._delimiter = delimiter
                    return

    def _has_a_name(self, line: str, cells: list[str], delimiter: str) -> bool:
        if len(cells) != self._width + 1 or not cells[-1] or not self._is_data(cells[1:]):
            return False
        # Without quotes, one more cell may also come of a decimal comma or of a remark.
        return line.startswith('"') or (delimiter != "," and cells[0] == "1" and "#" not in line)

    def _check_above_the_header(self) -> None:
        for row, line in enumerate(self._lines[: self._header.row - 1], 1):
            cells = split(line, self._delimiter)
            if self._is_data(cells) and cells[self._columns[2]] and not COMMENT.match(line):
                raise InputError(
                    f"row {row}: it looks like data, but the header is in row {self._header.row}; "
                    "put the header first, or start the rows above it with #"
                )

    def _read(self) -> None:
        has_units = False
        for row, cells in self._records():
            if _RULE.fullmatch(cells[0]) and all(map(_RULE.fullmatch, cells)):
                continue
            if len(cells) != self._width and (self.rows or self._is_data(cells)):
                self._check_length(row, cells)
            cells += [""] * (self._width - len(cells))
            wanted = [cells[i].partition(" #")[0].strip() for i in self._columns]
            # Below the header, Origin has a row of units and then one of comments.
            if not self.rows and not any(map(_NUMERIC.fullmatch, wanted[:2])):
                units = [cell.strip("[]() ") for cell in wanted]
                if not has_units and all(re.fullmatch(LENGTH, unit) for unit in units[:2]):
                    self.units, has_units = dict(zip(self.units, units, strict=True)), True
                    continue
                if has_units and len(wanted[2]) != 1:
                    continue
            self.rows.append(row)
            for column, cell in zip(self.cells.values(), wanted, strict=True):
                column.append(cell)

    def _check_length(self, row: int, cells: list[str]) -> None:
        """For a row with more or fewer cells than the header. Its cells may have shifted."""
        last = max(self._columns)
        has_remark = any(" #" in f" {cell}" for cell in cells[last : self._width + 1])
        if self._delimiter != SPACES:
            if any(cell.strip() for cell in cells[self._width :]) and not has_remark:
                raise InputError(
                    f"row {row}: it has more cells than the header; write decimals with a point"
                )
            return
        ends_in_a_note = len(self._columns) == last + 1 < self._width
        if not (ends_in_a_note or (has_remark and len(cells) > self._width)):
            raise InputError(
                f"row {row}: it has {len(cells)} cells and the header has {self._width}. With only "
                "spaces between the columns, no cell may be empty or hold a space"
            )

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not empty, with the number of its first line."""
        start = row = self._header.row
        comments = self._comments()

        def lines() -> Iterator[str]:
            for i, line in enumerate(self._lines[start:], start):
                if i == row and i in comments:  # and not within the quotes of an earlier row
                    yield ""
                else:
                    yield line.replace("\t", SPACES).strip() if self._delimiter == SPACES else line

        reader = csv.reader(lines(), delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                end = start + reader.line_num
                if end > row + 1:  # a cell in quotes may hold line breaks, but no other rows
                    self._check_quotes(row, end)
                if cells:
                    yield row + 1, cells
                row = end
        except csv.Error as error:
            self._check_quotes(row, row + _FIRST_ROWS)
            raise InputError(f"row {row + 1}: {error}") from None

    def _check_quotes(self, start: int, end: int) -> None:
        def is_data(line: str) -> bool:
            readings = (split(each, self._delimiter) for each in (line, line.replace('"', "")))
            return any(map(self._is_data, readings))

        if sum(map(is_data, self._lines[start:end])) > 1:
            raise InputError(
                f'row {start + 1}: a quote (") opens here and does not close, so the rows after it '
                "would be lost; remove it"
            )

    def _comments(self) -> set[int]:
        """The indices of the lines below the header that are comments.

        A row of data starts with # too, if its first cell is a label such as #12, or the kind #.
        """
        lines, below = self._lines, range(self._header.row, len(self._lines))
        marked = {i for i in below if COMMENT.match(lines[i])}
        marked -= {i for i in marked if _SPREADSHEET_ERROR.match(lines[i])}
        rows = {i: split(lines[i], self._delimiter) for i in sorted(marked)}
        labels = {i: cells[0] for i, cells in rows.items() if self._is_data(cells)}
        if self._columns[2] == 0:
            return marked - {i for i, label in labels.items() if len(label) == 1}
        if all(i in marked or not lines[i].strip(DELIMITERS) for i in below):
            return marked - labels.keys()
        for i, label in labels.items():
            if " " not in label:
                raise InputError(
                    f"row {i + 1}: is this a comment, or a row with the label {label[:20]!r}? Put "
                    "a space after the # of a comment, or remove it from a label"
                )
        return marked
