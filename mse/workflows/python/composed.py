"""A whole config that the caller has composed, with Hydra's compose API or `hydra.main`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.errors import InputError
from mse.validation import Config

NAME = "composed_in_python"


def plain_config(config: Mapping[str, object]) -> Config:
    """Resolved now, while the caller's own resolvers and Hydra are the ones in force."""
    if "hydra" in config:
        raise InputError(
            "This config has Hydra's own node in it. Compose it without return_hydra_config, and "
            "give Hydra's settings after it, as in mse.sweep(config, 'hydra/launcher=slurm_gpu')."
        )
    if "harvest_rule" not in config:
        raise InputError(
            "This is not a study's whole config. Compose the one named config in mse.conf, or "
            "give settings by keyword, as in mse.run(**settings)."
        )
    try:
        node = config if OmegaConf.is_config(config) else OmegaConf.create(dict(config))
        return cast(Config, OmegaConf.to_container(node, resolve=True, throw_on_missing=True))
    except OmegaConfBaseException as error:
        raise InputError(f"The config cannot be resolved. {error}") from None


@contextmanager
def as_primary(config: Config | None) -> Iterator[None]:
    """Within this, `config_name=NAME` stands for the config."""
    store = ConfigStore.instance()
    if config is not None:
        store.store(NAME, config)
    try:
        yield
    finally:
        store.repo.pop(f"{NAME}.yaml", None)
