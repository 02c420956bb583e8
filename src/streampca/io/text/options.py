"""What a user may say about a table."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class TableOptions:
    """None leaves a question to the file."""

    transpose: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    skip_rows: int = 0
    exclude: tuple[str, ...] = ()
    header_rows: int | None = None
    skip_footer: int = 0
    missing: tuple[str, ...] = ()
    drop_incomplete: bool = False
    keep: tuple[str, ...] = ()

    def checked(self) -> "TableOptions":
        """The same, with a delimiter that is a character and `header` set by `header_rows`."""
        spelled = {"tab": "\t", "\\t": "\t", "space": " "}
        delimiter = spelled.get(self.delimiter or "", self.delimiter)
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\n'):
            raise ValueError(f"delimiter must be one character or 'tab', not {delimiter!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        for key in ("skip_rows", "skip_footer", "header_rows"):
            if (count := getattr(self, key) or 0) < 0:
                raise ValueError(f"{key} must not be negative, but is {count}.")
        header = self.header if self.header_rows is None else self.header_rows > 0
        if self.header not in (None, header):
            raise ValueError(f"header={self.header} contradicts header_rows={self.header_rows}.")
        return replace(self, delimiter=delimiter, header=header)
