"""Keeping what irssim's own calls do to a plugin, such as filling a cache, out of its digest."""

from collections.abc import Iterable
from typing import Any

from irssim.fingerprint.digest import code_digest

_stands_for: dict[str, str] = {}  # a digest after irssim's calls, and the one before the first


class Watch:
    """Plugins as they were before irssim called them."""

    def __init__(self, plugins: Iterable[Any]) -> None:
        self._plugins = {id(plugin): plugin for plugin in plugins}
        self._found = {key: code_digest(plugin) for key, plugin in self._plugins.items()}
        self._digests = {key: _stands_for.get(found, found) for key, found in self._found.items()}

    def digest(self, plugin: Any) -> str:
        """The digest that a result stores."""
        return self._digests[id(plugin)]

    def __enter__(self) -> None:
        """irssim may call the plugins from here on."""

    def __exit__(self, *exception: object) -> None:
        """Once the calls are over: in this process, each plugin stands for what it was before."""
        for key, plugin in self._plugins.items():
            if (later := code_digest(plugin)) != self._found[key]:
                _stands_for[later] = self._digests[key]
