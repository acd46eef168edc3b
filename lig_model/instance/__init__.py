"""The model's inputs, their TOML format, and the readers of prices, signals and demand."""

from lig_model.instance.loading import InstanceLike, load
from lig_model.instance.schema import Instance

__all__ = ["Instance", "InstanceLike", "load"]
