"""Turning OmegaConf's nodes into plain dictionaries and lists."""

from typing import Any

from omegaconf import OmegaConf


def plain(node: Any, resolve: bool = True) -> Any:
    """Return a part of a configuration as plain values. Without `resolve`, ``${...}`` stays."""
    if not OmegaConf.is_config(node):
        return node
    return OmegaConf.to_container(node, resolve=resolve, throw_on_missing=resolve)
