"""What a screen is, and how it marks the methods that the browser may call."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

if TYPE_CHECKING:
    from olefin.app.tab import Tab

Method = TypeVar("Method", bound=Callable[..., Any])


def action(method: Method) -> Method:
    """The browser may call it, with keywords."""
    method.changes_files = False  # type: ignore[attr-defined]
    return method


def edit(method: Method) -> Method:
    """An action that a read-only server refuses."""
    method.changes_files = True  # type: ignore[attr-defined]
    return method


class Screen:
    """Each tab of a browser has its own. `script` is the module under olefin/app that draws what it sends."""

    name: ClassVar[str]
    title: ClassVar[str]
    script: ClassVar[str]

    def __init__(self, tab: "Tab") -> None:
        self.tab = tab

    def show(self) -> None:
        """Called when it comes into view, and while it is in view whenever something may have changed."""
        raise NotImplementedError

    def tick(self) -> None:
        """Called about once a second while it is in view."""

    def forget(self) -> None:
        """The browser has lost what was sent."""

    def send(self, message: Any) -> None:
        self.tab.send({"screen": self.name, "message": message})

    @property
    def has_unsaved(self) -> bool:
        return False
