"""The page, its files and the API, behind the guard."""

import asyncio
import mimetypes
from importlib.metadata import distribution, version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from ....tuning.errors import InputError, RefusalError
from .api import metrics, reads, writes
from .client import RuntimeClient, SilenceError
from .guard import Guard, error_response
from .mirror import Mirror
from .schemas import refusals

STATIC = Path(__file__).parents[1] / "static"
_STATUSES = {InputError: 422, RefusalError: 409, SilenceError: 503}


def build_api() -> FastAPI:
    """It needs no run to describe itself."""
    app = FastAPI(
        title="Loopwright console",
        version=version("loopwright"),
        docs_url=None,  # these two pages would fetch their scripts from the internet
        redoc_url=None,
        responses=refusals(401, 403, 404, 422),
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(reads.router)
    app.include_router(writes.router)
    app.include_router(metrics.router)
    for kind in (*_STATUSES, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _explain)
    return app


def build_site(mirror: Mirror, client: RuntimeClient, *, bound: str) -> Guard:
    app = build_api()
    app.state.mirror, app.state.client, app.state.previewing = mirror, client, asyncio.Lock()
    app.state.editing = asyncio.Lock()
    _add_files(app)
    return Guard(app, mirror.greeting.token, mirror.greeting.host, bound)


def _add_files(app: FastAPI) -> None:
    # Windows takes these from its registry, where they are often wrong, and browsers then refuse modules.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data")))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(STATIC / "index.html")

    app.mount("/static/plotly", StaticFiles(directory=plotly))
    app.mount("/static", StaticFiles(directory=STATIC))


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return error_response(error.status_code, error.detail)
    if isinstance(error, RequestValidationError):
        return error_response(422, "\n".join(f"{each['loc'][-1]}: {each['msg']}." for each in error.errors()))
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return error_response(status, f"Refused: {str(error).rstrip('.')}." if status == 409 else str(error))
