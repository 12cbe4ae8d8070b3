"""Shell completion, for `complete -o default -o nospace -C mse mse`."""

from collections.abc import Iterator, Sequence

import yaml

from mse.study.config.compose import CONF, GROUPS, options
from mse.validation import Config


def candidates(line: str, commands: Sequence[str]) -> list[str]:
    """What the last word of `line` could become. A shell replaces only what follows an `=`."""
    *before, word = line.split(" ")
    if len([x for x in before if x]) == 1:
        return [f"{name} " for name in commands if name.startswith(word)]
    key, equals, value = word.partition("=")
    if not equals:
        if not {"run", "tune"} & set(before):
            return []
        config = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
        del config["defaults"]
        return [f"{x}=" for x in (*GROUPS, "hydra/launcher", *_keys(config)) if x.startswith(key)]
    if key not in (*GROUPS, "hydra/launcher"):
        return []
    chosen = value[: max(value.rfind("["), value.rfind(",")) + 1]
    return [chosen + name for name in options(key) if (chosen + name).startswith(value)]


def _keys(config: Config) -> Iterator[str]:
    for key, value in config.items():
        if isinstance(value, dict) and value:
            yield from (f"{key}.{inner}" for inner in _keys(value))
        else:
            yield key
