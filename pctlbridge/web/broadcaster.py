"""The latest news on each topic, for any number of tabs."""

import asyncio
import json
from collections.abc import AsyncIterator


class Broadcaster:
    """Sends news to the tabs. One that is new, or slow, gets only the latest on each topic."""

    def __init__(self) -> None:
        self._latest: dict[str, str] = {}
        self._changed = asyncio.Event()

    def post(self, **news: object) -> None:
        for topic, content in news.items():
            self._latest[topic] = json.dumps(content, separators=(",", ":"), allow_nan=False)
        self._changed.set()
        self._changed = asyncio.Event()

    async def messages(self) -> AsyncIterator[str]:
        """JSON objects, each with the topics that changed since the one before."""
        seen: dict[str, str] = {}
        while True:
            changed = self._changed
            news = {topic: text for topic, text in self._latest.items() if seen.get(topic) != text}
            seen |= news
            if news:
                yield "{" + ",".join(f'"{topic}":{text}' for topic, text in news.items()) + "}"
            await changed.wait()
