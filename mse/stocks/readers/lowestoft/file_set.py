"""A folder as working groups keep it: which of its files to read, and why the rest are not."""

import itertools
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.assemble import Draft, listing
from mse.stocks.readers.lowestoft.file import INDEX_FILE, NO_CODE, SURVEYS, File, Matrix
from mse.stocks.readers.lowestoft.kinds import ENDINGS, Kind, classify, names, stem
from mse.stocks.readers.text import files_in, plain_number

SUFFIXES = ("", ".txt", ".dat", ".low", ".idx", ".ind", ".tun", ".csv", ".vpa", ".prn", *ENDINGS)
MOST_FILES = 500
# Words in a name that mark another version of a file, or its errors.
_SPARE = re.compile(
    r"old|bak|backup|copy|orig(inal)?|prev(ious)?|raw|test|tmp|temp|wrong|alt|cv|sd|se|var"
)
_VERSION = re.compile(r"(19|20)\d\d\d*|v\d+|new|final|rev(ised)?|updated?|corr(ected)?")
_FLEET = re.compile(r"[a-z]|\d|(fleet|fl|area|gear|div|sd)\w*")
_WHOLE = {"all", "total", "tot", "sum", "combined"}


def candidates(folder: Path) -> list[Path]:
    """The files that may belong to a set."""
    files = sorted(x for x in folder.iterdir() if x.suffix.lower() in SUFFIXES and x.is_file())
    if len(files) > MOST_FILES:
        raise InputError(f"{folder} has over {MOST_FILES} files. Give the stock its own folder.")
    return [file for file in files if not file.name.startswith(".")]


def recognises(path: Path) -> bool:
    """Every folder, and a file of a set. An ASAP3 file opens with comments or single numbers."""
    if path.is_dir() or ((file := File(path)).code == SURVEYS and file.starts_survey(file.start)):
        return True
    return (
        bool(file.title) and plain_number(file.title.split()[0]) is None and file.code is not None
    )


def input_files(path: Path) -> list[Path]:
    folder = path if path.is_dir() else path.parent
    return [*[path] * path.is_file(), *candidates(folder), *files_in(folder, (".cfg",))]


def holds_a_set(folder: Path) -> bool:
    kinds = FileSet(folder, Draft(folder, np.arange(0))).kinds
    return {Kind.M, Kind.MATURITY} <= set(kinds.values())


class FileSet:
    """The files beside `path`. If that is a file, it is preferred to any other of its kind.

    Those set `apart` are read by another reader.
    """

    def __init__(self, path: Path, draft: Draft, apart: Collection[Path] = ()) -> None:
        self.apart = {file.name for file in apart}
        self.folder, self.draft = path if path.is_dir() else path.parent, draft
        self.files: list[File] = []
        self.unread: dict[str, str] = {}  # why, by the file's name
        self.used: dict[File, str] = {}  # as what
        for candidate in dict.fromkeys([*candidates(self.folder), *[path] * path.is_file()]):
            if candidate.name in self.apart:
                continue
            try:
                self.files.append(File(candidate))
            except InputError as error:
                self.unread[candidate.name] = str(error)
        self.given = next((file for file in self.files if file.path == path), None)
        indexes = [file for file in self.files if file.code == INDEX_FILE]
        indexes = [file for file in indexes if file is self.given] or indexes
        self.index = indexes[0] if len(indexes) == 1 else None
        self.listed = self._listed(self.index) if self.index else set()
        data = [x for x in self.files if x.code not in (None, INDEX_FILE, SURVEYS)]
        self.kinds = classify(data)

    def _listed(self, index: File) -> set[File]:
        """Files that an index names. Those in other folders, or with odd endings, join the set."""
        here, found, absent = {file.name.lower(): file for file in self.files}, set(), []
        for _, text in index.lines[index.start : MOST_FILES]:
            name = text.strip("\"' ,;").replace("\\", "/")
            if name in self.apart:
                continue
            try:
                if (path := self.folder / name).is_file() and all(
                    path != file.path for file in self.files
                ):
                    self.files.append(File(path))
                    here[name.lower()] = self.files[-1]
            except (OSError, ValueError):
                pass
            if listed := here.get(name.lower()) or here.get(name.lower().rpartition("/")[2]):
                found.add(listed)
            elif name.strip("*"):
                absent.append(name)
        if absent:
            self.draft.note(f"{index.name} lists files that cannot be found: {listing(absent)}.")
        return found

    def tag(self, file: File) -> set[str]:
        """The words of a file's name besides its quantity."""
        named = names(file) if file in self.kinds else []
        fitting = [name for name in named if name.kind is self.kinds[file]] or named
        return set(fitting[0].tag.split() if fitting else re.findall(r"[^\W_]+", stem(file)))

    def holders(self, kind: Kind) -> list[File]:
        """The files with the best claim to hold a quantity."""
        files = [file for file, held in self.kinds.items() if held is kind]
        files = self.of_the_stock(files)
        if self.given in files and not self._is_fleet(self.given, files):
            return [self.given]
        files = [x for x in files if x in self.listed] or files
        files = [x for x in files if names(x)] or files
        files = [x for x in files if x.code in kind.codes or self._is_fleet(x, files)] or files
        return self.current(files)

    def current(self, files: list[File]) -> list[File]:
        """Without those whose names mark them as old, or as copies."""
        kept = [x for x in files if not any(map(_SPARE.fullmatch, self._unique_words(x, files)))]
        return kept or files

    def of_the_stock(self, files: list[File]) -> list[File]:
        """Where each stock or area has its own maturity, those named as the given file is."""
        maturity = [x for x, kind in self.kinds.items() if kind is Kind.MATURITY]
        if self.given is None or len(maturity) < 2 or self.plain(maturity):
            return files
        words = self.tag(self.given) & set.union(*map(self.tag, maturity))
        return [file for file in files if words <= self.tag(file)] or files

    def _unique_words(self, file: File, files: list[File]) -> set[str]:
        return self.tag(file) - set.intersection(*map(self.tag, files))

    def _is_fleet(self, file: File, files: list[File]) -> bool:
        return any(map(_FLEET.fullmatch, self._unique_words(file, files)))

    def plain(self, files: list[File]) -> File | None:
        """The one whose name the others add to, or which says that it is their total."""
        found = [x for x in files if not self._unique_words(x, files)]
        found = found or [x for x in files if self._unique_words(x, files) <= _WHOLE]
        return found[0] if len(found) == 1 else None

    def one(self, kind: Kind, beside: File | None = None) -> File | None:
        """The file of a quantity, or the one that goes with the fleet or area of `beside`."""
        if beside is not None:
            tag = self.tag(beside)
            same = [x for x, held in self.kinds.items() if held is kind and self.tag(x) == tag]
            is_free = len(same) == 1 and self.given not in self.holders(kind)
            if is_free and not self._outranked(same[0]):
                return same[0]
        if not (files := self.holders(kind)):
            return None
        for chosen in (self.given, self.plain(files)):
            if chosen in files:
                same_fleet = [x for x in files if beside and self.tag(x) == self.tag(beside)]
                return [*same_fleet, chosen][0]
        if not all(file.matrix.equals(files[0].matrix) for file in files):
            raise self.rivalry(files, kind.words)
        return files[0]

    def _outranked(self, file: File) -> bool:
        """Whether the index lists another file for its quantity, and not this one."""
        rivals = [x for x in self.listed if self.kinds.get(x) is self.kinds[file]]
        return bool(rivals) and file not in rivals

    def rivalry(self, files: list[File], words: str) -> InputError:
        return InputError(
            f"{self.folder}: {files[0].name} and {files[1].name} both hold {words}. Give the path "
            f"of the one to read, such as {files[0].path}, or move the other out of the folder."
        )

    def total_and_parts(self, kind: Kind) -> tuple[File | None, list[File]]:
        """The file of all fleets and areas, if there is one, and the files of each."""
        files = [file for file in self.holders(kind) if self._has_values(file)]
        if not files or len(files) == 1:
            return next(iter(files), None), []
        total = self.plain(files)
        parts = [file for file in files if file is not total]
        versions = [x for x in parts if any(map(_VERSION.fullmatch, self._unique_words(x, files)))]
        versions += [
            file
            for pair in itertools.combinations(parts, 2)
            if not all(self._is_fleet(x, files) for x in pair) and _alike(*(x.matrix for x in pair))
            for file in pair
        ]
        if versions and not total:
            raise self.rivalry(list(dict.fromkeys([*versions, *parts])), kind.words)
        return total, [file for file in parts if file not in versions]

    def _has_values(self, file: File) -> bool:
        """FLR writes a file for every slot of a stock, even an empty one."""
        if (file.matrix.values > 0).any():
            return True
        self.unread[file.name] = "it has no value above 0"
        return False

    def read(self, file: File) -> Matrix:
        kind = self.kinds[file]
        if file not in self.used and file.code not in (*kind.codes, NO_CODE):
            self.draft.warn(f"{file.name} is read as {kind.words} by its name, not its code.")
        self.used[file] = kind.words
        for warning in file.matrix.warnings:
            self.draft.warn(warning)
        return file.matrix

    def require_header(self, kind: Kind) -> None:
        """A damaged file must not pass for an absent one."""
        for file in self.files:
            if file.code is None and any(x.kind is kind and x.is_plain for x in names(file)):
                raise InputError(
                    f"{file.path} is named for {kind.words}, but lacks the five header lines: "
                    "title, sex and type, years, ages and format."
                )

    def lacks(self, words: str, remedy: str = "Add one.") -> InputError:
        unknown = [x.name for x in self.files if x.code != INDEX_FILE and x not in self.kinds]
        unknown = [name for name in [*unknown, *self.unread] if name not in self._survey_names()]
        hint = f" These were not recognised: {listing(unknown)}." if unknown else ""
        return InputError(f"{self.folder} has no {words}. {remedy}{hint}")

    def _survey_names(self) -> set[str]:
        return {file.name for file in self.files if file.code == SURVEYS}

    def account(self) -> None:
        """Name every file of the folder, as read or as passed over."""
        draft, passed = self.draft, []
        used = ", ".join(f"{words} {file.name}" for file, words in self.used.items())
        draft.note(f"Lowestoft files read: {used}.")
        for file in self.files:
            if file in self.used or file is self.index:
                continue
            words = self.kinds[file].words if file in self.kinds else None
            words = "surveys" if file.code == SURVEYS else words
            rivals = [x.name for x, held in self.used.items() if held == words]
            if file.name in self.unread:
                passed.append(f"{file.name} ({self.unread[file.name]})")
            elif rivals:
                draft.warn(
                    f"{file.name} also holds {words}, and is passed over for {listing(rivals)}. To "
                    "read it instead, give its path."
                )
            elif words or file.code not in (None, INDEX_FILE, NO_CODE):
                code = f"type code {file.code}" * (file.code not in (SURVEYS, NO_CODE))
                passed.append(f"{file.name} ({', '.join(filter(None, [words, code]))})")
            elif file.code is None and any(name.is_plain for name in names(file)):
                draft.warn(f"{file.name} is passed over, since it lacks a Lowestoft header.")
            else:
                passed.append(file.name)
        draft.pass_over(self.folder, {file.name for file in self.files} | self.apart, passed)


def _alike(one: Matrix, other: Matrix) -> bool:
    """Whether half their fish are the same, as in two versions of a table and in no two fleets."""
    if str(one.ages) != str(other.ages):
        return False
    a, b = (x.values[np.isin(x.years, y.years)] for x, y in ((one, other), (other, one)))
    both = (a > 0) & (b > 0)
    return bool(both.any()) and np.isclose(a[both], b[both], rtol=0.02).mean() >= 0.5
