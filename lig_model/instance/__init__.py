"""The model's inputs, and their TOML format."""

from lig_model.instance.loading import InstanceLike, load
from lig_model.instance.schema import Instance

__all__ = ["Instance", "InstanceLike", "load"]
