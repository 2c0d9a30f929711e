"""A plan in any of its forms, as the folder that the native module takes."""

from contextlib import suppress

from . import _native
from ._arguments import absolute
from ._errors import Error
from ._frames import PathLike
from ._plan import Plan
from ._scratch import Scratch
from ._tables import Tables


class PlanFolder:
    """A plan as a folder, which lasts as long as this does. Without a plan its `path` is None."""

    def __init__(self, plan: Tables | Plan | PathLike | None) -> None:
        if isinstance(plan, Tables) and plan._is_edited():
            plan = plan.to_plan()
        self._held = plan._as_folder() if isinstance(plan, Plan) else plan
        held = self._held
        path = (
            held.path
            if isinstance(held, Scratch)
            else held.folder
            if isinstance(held, Tables)
            else held
        )
        self.path = None if path is None else absolute(path)

    def columns(self) -> list[str]:
        """It may rate by columns that the model does not. The call itself reports a plan that cannot be read."""
        with suppress(Error):
            return [] if self.path is None else _native.Plan.load(self.path).columns()
        return []
