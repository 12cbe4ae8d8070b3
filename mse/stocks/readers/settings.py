"""A stock's settings, from a YAML file or from a workbook's sheet of keys and values."""

from collections.abc import Hashable, Iterator
from pathlib import Path

import yaml

from mse.errors import InputError
from mse.stocks.divisions import Component
from mse.stocks.readers.sheets import Sheet
from mse.stocks.readers.table import Table, canonical
from mse.stocks.readers.text import plain_number, quoted, read_text
from mse.stocks.stock import Fleet, Index
from mse.validation import Config

LONGEST_YAML = 1_000_000
TEXT = {"name", "citation", "ssb_unit", "notes", "discards_of", "area"}
TEXT |= {"season", "spawning_season", "recruitment_season"}
# The groups whose keys are names of the user's own.
GROUPS = "fleets", "indices", "seasons", "components"


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, reads 1e-3 as a number, and keeps aliases from multiplying."""

    def construct_mapping(
        self, node: yaml.MappingNode, deep: bool = False
    ) -> dict[Hashable, object]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    line = key.start_mark.line + 1
                    raise InputError(f"line {line} repeats the key {quoted(key.value)}. Keep one.")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_document(self, node: yaml.Node) -> object:
        waiting, count = [node], 0
        while waiting:
            item = waiting.pop()
            if (count := count + 1) + len(waiting) > LONGEST_YAML:
                raise InputError(f"its aliases expand to over {LONGEST_YAML:,} values.")
            if isinstance(item, yaml.MappingNode):
                waiting += [part for pair in item.value for part in pair]
            elif isinstance(item, yaml.SequenceNode):
                waiting += item.value
        return super().construct_document(node)

    def construct_text(self, node: yaml.ScalarNode) -> str | float:
        is_number = node.style is None and "e" in node.value.lower()
        number = plain_number(node.value) if is_number else None
        return node.value if number is None else number


_Loader.add_constructor("tag:yaml.org,2002:str", _Loader.construct_text)


def parse_yaml(text: str, where: str) -> object:
    try:
        if len(text) > LONGEST_YAML:
            raise InputError(f"it is over the limit of {LONGEST_YAML:,} characters.")
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{where}: {error}") from None


def from_yaml(path: Path) -> Config:
    values = parse_yaml(read_text(path), str(path))
    if not isinstance(values, dict | None):
        raise InputError(f"{path} must hold keys and values, such as 'ages: [1, 8]'.")
    return values or {}


def from_sheet(sheet: Sheet) -> Config:
    """Each row has a dotted key, such as indices.spring.timing, and a value in YAML."""
    table = Table.of(sheet, ["setting", "value"], others=True)
    values: Config = {}
    for row, (key, text) in enumerate(
        zip(table.cells["setting"], table.cells["value"], strict=True)
    ):
        *parents, last = _path(key)
        node = values
        for parent in parents:
            if not isinstance(node := node.setdefault(parent, {}), dict):
                raise table.fault(row, "setting", f"{quoted(parent)} already has a value.")
        if last == "notes" and not parents:
            node.setdefault(last, []).append(str(text))
        elif last in node:
            raise table.fault(row, "setting", f"{quoted(key)} is given twice. Keep one.")
        elif not text and parents and parents[-1] in GROUPS:
            node[last] = {}
        elif text:
            where = f"{sheet}, row {table.rows[row]}"
            node[last] = str(text) if last in TEXT else parse_yaml(text, where)
    return values


def _path(key: str) -> list[str]:
    group, _, rest = key.partition(".")
    if (group := canonical(group)) not in GROUPS or not rest:
        return [group, *map(canonical, filter(None, rest.split(".")))]
    # Such a name may have dots of its own.
    name, _, last = rest.rpartition(".")
    known = canonical(last) in Fleet.model_fields | Index.model_fields | Component.model_fields
    return [group, name, canonical(last)] if name and known else [group, rest]


def as_rows(values: Config, prefix: str = "") -> Iterator[tuple[str, object]]:
    """The rows from which `from_sheet` gives these values back."""
    for key, value in values.items():
        is_series = prefix[:-1] in GROUPS
        if key == "notes" and not prefix:
            yield from ((key, note) for note in value)
        elif isinstance(value, dict) and (is_series or not prefix):
            yield from as_rows(value, f"{prefix}{key}.") if value else [(f"{prefix}{key}", None)]
        elif isinstance(value, dict | list):
            text = yaml.safe_dump(
                value, default_flow_style=True, sort_keys=False, width=10**9, allow_unicode=True
            )
            yield f"{prefix}{key}", text.strip()
        else:
            yield f"{prefix}{key}", value
