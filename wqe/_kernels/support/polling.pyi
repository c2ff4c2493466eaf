from collections.abc import Callable
from threading import Event
from typing import Any

def stop_on(event: Event) -> None: ...
def whole(
    kernel: Callable[..., Any], arguments: tuple[Any, ...], changes: tuple[Any, ...]
) -> Any: ...
