"""The API's writes. Each reaches the event log, whether it is granted or refused."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

from fastapi import APIRouter, Request, Security
from fastapi.security import HTTPBearer

from .....drivers.settings import Settings
from .....runtime.autotune import Phase
from .....runtime.config.written import ChangeTable
from .....tuning.errors import InputError, RefusalError
from ...messages import Abort, Action, DesignAnswer, Refused, Reload, Safe, Saved, Undo
from ..client import RuntimeClient
from ..mirror import LoopMirror, Mirror
from ..proposals import Proposals
from ..schemas import Choice, LoopDetail, Reloaded, Status, refusals
from . import views
from .checks import checked, checked_change, read_json
from .config_file import EditedConfig
from .reads import TheLoop, TheMirror

Preparation = Callable[[], Awaitable[Action]]
_LONGEST_IN_LOG = 300
# This only describes the token: the guard checks it.
_TOKEN = HTTPBearer(scheme_name="token", description="Printed at start, or set in LOOPWRIGHT_TOKEN.")
router = APIRouter(
    prefix="/api", tags=["write"], dependencies=[Security(_TOKEN)], responses=refusals(408, 409, 413, 503)
)


def _takes(kind: type[Settings]) -> dict[str, Any]:
    return {"requestBody": {"content": {"application/json": {"schema": kind.model_json_schema()}}}}


@router.patch("/loops/{name}", openapi_extra=_takes(ChangeTable))
async def change_loop(loop: TheLoop, request: Request) -> LoopDetail:
    """Make all of a change, or none of it. The keys are those of a config's `[[events]]`.

    `controller` replaces the whole table. `"mode": "autotune"` starts an autotune.
    """
    body = await request.body()

    async def action() -> Action:
        return await checked_change(read_json(body), loop)

    return await _write(request, loop, _quoted(body), action)


@router.post("/loops/{name}/undo")
async def undo_gains(loop: TheLoop, request: Request) -> LoopDetail:
    """Go back to the gains from before the latest. If there were none, the loop goes to manual with none."""

    async def action() -> Action:
        if loop.state.undo is None:
            raise RefusalError("there is no change of gains to undo")
        if loop.state.undo["controller"] is None:
            return Undo(None)
        return Undo((await checked_change(loop.state.undo, loop)).controller)

    return await _write(request, loop, "an undo of the gains", action)


@router.post("/loops/{name}/save")
async def save_gains(mirror: TheMirror, loop: TheLoop, request: Request) -> LoopDetail:
    """Write the loop's present gains into the config, as `autotune --save` does. Not in a rehearsal."""
    async with _editing(request, mirror) as edited:

        async def action() -> Action:
            return Saved(await asyncio.to_thread(edited.save_gains, loop))

        await _prepared(request, loop.config.name, "the gains to be saved in the config", action)
        edited.take_effect()
    return views.loop_detail(mirror, loop)


@router.post("/reload")
async def reload_config(mirror: TheMirror, request: Request) -> Reloaded:
    """Apply the edited config's gains, limits, alarms and programs, with no bump: all of them, or none.

    It is refused, with their names, if any other key has changed: those need a restart.
    """
    async with _editing(request, mirror) as edited:

        async def action() -> Action:
            return Reload(await asyncio.to_thread(edited.read))

        await _prepared(request, None, "a reload of the config", action)
        return Reloaded(changed=edited.take_effect())


@router.post("/loops/{name}/autotune/apply", openapi_extra=_takes(Choice))
async def apply_design(loop: TheLoop, request: Request) -> LoopDetail:
    """Answer autotune with a design. It is then verified on the plant, and rolled back if it fails."""
    body = await request.body()

    async def action() -> Action:
        choice = checked(Choice, read_json(body), "design")
        number, proposals = _question(loop)
        return DesignAnswer(number, await asyncio.to_thread(proposals.choose, choice.rule, choice.Ms))

    return await _write(request, loop, f"the design {_quoted(body)}", action)


@router.post("/loops/{name}/autotune/decline")
async def decline_design(loop: TheLoop, request: Request) -> LoopDetail:
    """Answer autotune with no. Its outcome is `proposed`."""

    async def action() -> Action:
        return DesignAnswer(_question(loop)[0], None)

    return await _write(request, loop, "the design to be declined", action)


@router.post("/loops/{name}/autotune/abort")
async def abort_autotune(mirror: TheMirror, loop: TheLoop, request: Request) -> LoopDetail:
    """End the autotune, and go back to the mode, output and gains from before it."""
    await _order(request, loop.config.name, Abort(), "an abort of the autotune")
    return views.loop_detail(mirror, loop)


@router.post("/safe")
async def send_all_to_safe(mirror: TheMirror, request: Request) -> Status:
    """Trip every loop, so that its output goes to `safe` at its next tick and stays until acknowledged."""
    await _order(request, None, Safe(), "every output to be safe")
    return views.status(mirror, may_write=True)


@asynccontextmanager
async def _editing(request: Request, mirror: Mirror) -> AsyncIterator[EditedConfig]:
    """One at a time, and each from the config that the one before has left in force."""
    async with request.app.state.editing:
        yield EditedConfig(mirror)


async def _write(request: Request, loop: LoopMirror, words: str, prepare: Preparation) -> LoopDetail:
    await _prepared(request, loop.config.name, words, prepare)
    return views.loop_detail(request.app.state.mirror, loop)


async def _prepared(request: Request, loop: str | None, words: str, prepare: Preparation) -> None:
    try:
        action = await prepare()
    except (InputError, RefusalError) as error:
        try:
            await _order(request, loop, Refused(_for_the_log(str(error))), words)
        except RefusalError:
            raise error from None
    await _order(request, loop, action, words)


async def _order(request: Request, loop: str | None, action: Action, words: str) -> None:
    client: RuntimeClient = request.app.state.client
    source = f"the console at {request.client.host}" if request.client else "the console"
    await client.order(source, loop, action, words)


def _question(loop: LoopMirror) -> tuple[int, Proposals]:
    findings = loop.findings
    if not (findings and loop.proposals and findings.phase is Phase.CONFIRM and findings.outcome is None):
        raise RefusalError("no design is waiting for an answer")
    return findings.number, loop.proposals


def _quoted(body: bytes) -> str:
    return _for_the_log(" ".join(body.decode(errors="replace").split()) or "{}")


def _for_the_log(text: str) -> str:
    """One short line with no control characters, since the log is also printed on a terminal."""
    shown = "".join(char if char.isprintable() else " " for char in text[:_LONGEST_IN_LOG])
    return shown + "…" * (len(text) > _LONGEST_IN_LOG)
