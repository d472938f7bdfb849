"""The base class of the screens, and the decorators for methods that the browser may call."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

if TYPE_CHECKING:
    from olefin.app.tab import Tab

Method = TypeVar("Method", bound=Callable[..., Any])


def action(method: Method) -> Method:
    """Let the browser call this method, with keyword arguments."""
    method.changes_files = False  # type: ignore[attr-defined]
    return method


def edit(method: Method) -> Method:
    """Let the browser call this method, unless the server is read-only."""
    method.changes_files = True  # type: ignore[attr-defined]
    return method


class Screen:
    """One screen of one browser tab. `script` is the module under olefin/app that draws its messages."""

    name: ClassVar[str]
    title: ClassVar[str]
    script: ClassVar[str]

    def __init__(self, tab: "Tab") -> None:
        self.tab = tab

    def show(self) -> None:
        """Send the screen's state. This is called on coming into view, and after any possible change."""
        raise NotImplementedError

    def tick(self) -> None:
        """Do periodic work. This is called about once a second while the screen is in view."""

    def forget(self) -> None:
        """Forget what was sent, because the page was reloaded."""

    def send(self, message: Any) -> None:
        self.tab.send({"screen": self.name, "message": message})

    @property
    def has_unsaved(self) -> bool:
        return False
