"""The Export step: one bundle, and a download from it for Python, the web and Arduino."""

import io
import zipfile
from pathlib import Path

from eegedge.errors import EegEdgeError
from eegedge.page.server import Answer
from eegedge.studio.jobs import Job
from eegedge.studio.workbench import Workbench

ENTRIES = {"python": "model.onnx", "web": "web", "arduino": "eegedge-arduino.zip", "report": "report.html"}


def _content(path: Path) -> bytes:
    """A folder comes as a zip."""
    if path.is_file():
        return path.read_bytes()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(path.iterdir()):
            archive.write(file, f"eegedge-web/{file.name}")
    return buffer.getvalue()


def start_export(bench: Workbench) -> None:
    bench.require_idle("export")
    call = ["export", bench.switch.saved_run().as_posix(), "--format", "all"]
    run = bench.switch.run
    bench.show_calls("export", call, ["report", run.as_posix()])

    def work(job: Job) -> None:
        job.show(None, "Writing each format, and checking its answers")
        result = job.command(*call)
        bundle = Path(result["bundle"])
        reports = result["files"]
        made = {
            kind: reports[name] | {"bytes": len(_content(bundle / name))}
            for kind, name in ENTRIES.items()
            if name in reports
        }
        page = job.command("report", str(run), "--out", str(bundle / ENTRIES["report"]), "--force")["report"]
        made["report"] = {"bytes": Path(page).stat().st_size}
        bench.feed.update(
            exports={"bundle": bundle.as_posix(), "run": call[1], "made": made, "notes": job.notes}
        )

    bench.start("export", work)


def download(bench: Workbench, kind: str) -> Answer:
    if not (exports := bench.feed.state.get("exports")) or kind not in exports["made"]:
        raise EegEdgeError("export the switch first")
    if not Path(exports["bundle"], ENTRIES[kind]).exists():
        bench.feed.update(exports=None)
        raise EegEdgeError(f"{exports['bundle']} has been moved or deleted; make the downloads again")
    name = "eegedge-web.zip" if kind == "web" else ENTRIES[kind]
    return Answer(
        _content(Path(exports["bundle"], ENTRIES[kind])), "application/octet-stream", file_name=name
    )
