"""The requests that the page makes."""

import json
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from phosphonorm._core.declarations.presets import PRESETS
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.app._form import FIELDS, OUTPUT, describe_fields, for_the_page
from phosphonorm.app._labels import run_labels
from phosphonorm.app._orders import FIELDS_OF, read_order
from phosphonorm.app._tasks import Task, Tasks
from phosphonorm.app._uploads import TooLargeError, Uploads

_ASSETS = {path.name: path for path in Path(__file__).with_name("assets").iterdir()}
# Not left to `mimetypes`, which on Windows may call a script plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
}
_LARGEST_FORM = 20 * 10**6
# The report shows names from the user's files. So it gets no origin, and nothing to connect to.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads allow-modals; frame-ancestors 'self'; "
    "default-src 'unsafe-inline' 'unsafe-eval' data: blob:"
)


def build_app(uploads: Uploads, tasks: Tasks) -> Starlette:
    app = Starlette(
        routes=[
            Route("/", _asset),
            Route("/assets/{name}", _asset),
            Route("/form", _form),
            Route("/uploads", _upload, methods=["POST"]),
            Route("/runs", _runs),
            Route("/tasks", _start, methods=["POST"]),
            Route("/tasks/{id}", _status),
            Route("/tasks/{id}/form", _task_form),
            Route("/tasks/{id}/cancel", _cancel, methods=["POST"]),
            Route("/tasks/{id}/files/{path:path}", _file),
        ],
        exception_handlers={InputError: _refuse, ClientDisconnect: _refuse},
    )
    app.router.redirect_slashes = False  # the redirect would drop the token
    app.state.uploads, app.state.tasks = uploads, tasks
    return app


async def _asset(request: Request) -> Response:
    path = _ASSETS.get(request.path_params.get("name", "index.html"))
    if path is None:
        raise HTTPException(404)
    return FileResponse(path, media_type=_TYPES.get(path.suffix))


async def _form(request: Request) -> Response:
    return JSONResponse(
        {
            "fields": describe_fields(),
            "fields_of": FIELDS_OF,
            "limit_mb": request.app.state.uploads.limit_mb,
            "presets": PRESETS,
        }
    )


async def _upload(request: Request) -> Response:
    name, claimed = request.query_params.get("name", ""), request.headers.get("content-length", 0)
    try:
        upload = await request.app.state.uploads.receive(name, request.stream(), int(claimed))
    except OSError as error:
        raise InputError(f"The temporary folder cannot take the file: {error.strerror}.") from None
    return JSONResponse({"id": upload.id, "name": upload.name, "size": upload.size})


async def _runs(request: Request) -> Response:
    """Every analysis of this server, for a tab that was closed and opened again."""
    runs = [task for task in request.app.state.tasks.by_id.values() if task.order.kind == "analyze"]
    labels = run_labels([task.order.call for task in runs])
    return _json(
        [
            {
                "id": task.id,
                "started": task.started,
                "state": task.status()["state"],
                "table": task.order.call.arguments["table"],
                "preset": task.order.call.arguments.get("preset", FIELDS["preset"].default),
                "settings": task.order.call.settings(),
                "label": label,
            }
            for task, label in zip(runs, labels, strict=True)
        ]
    )


async def _start(request: Request) -> Response:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LARGEST_FORM:
            raise TooLargeError("The form is too large. Upload the design as a file.", "design")
    try:
        asked = json.loads(body)
    except ValueError:
        raise InputError("The request is not JSON.") from None
    order = read_order(asked, request.app.state.uploads)
    return _json(request.app.state.tasks.start(order, asked.get("form")).status())


async def _status(request: Request) -> Response:
    return _json(_task(request).status())


async def _task_form(request: Request) -> Response:
    return _json(_task(request).form)


def _cancel(request: Request) -> Response:
    """Not a coroutine, since it waits for the process to end."""
    _task(request).cancel()
    return _json(_task(request).status())


async def _file(request: Request) -> Response:
    name = request.path_params["path"]
    path = _task(request).file(name)
    if path is None:
        raise HTTPException(404)
    is_ours = name.startswith(f"{OUTPUT}/")  # an upload is never shown
    if is_ours and path.suffix in _TYPES and "download" not in request.query_params:
        policy = {"content-security-policy": _REPORT_POLICY}
        return FileResponse(path, media_type=_TYPES[path.suffix], headers=policy)
    return FileResponse(path, media_type="application/octet-stream", filename=path.name)


async def _refuse(request: Request, error: Exception) -> Response:
    fault = {"message": for_the_page(error), "option": getattr(error, "option", None)}
    return _json({"error": fault}, 413 if isinstance(error, TooLargeError) else 400)


def _task(request: Request) -> Task:
    task = request.app.state.tasks.by_id.get(request.path_params["id"])
    if task is None:
        raise HTTPException(404)
    return task


def _json(content: object, status: int = 200) -> Response:
    """As ASCII, which also carries a broken character from a user's file."""
    return Response(json.dumps(content), status, media_type="application/json")
