"""A client of the Neuroscience Gateway's REST interface."""

import math
import os
import re
import secrets
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import requests
from defusedxml import DefusedXmlException, ElementTree

from eegica_cli.errors import EegicaError
from eegica_cli.io.files import replacing
from eegica_cli.io.memory import PROCESS_BYTES, bytes_of
from eegica_cli.runner.bundle import FOLDER, LARGEST_TOTAL
from eegica_cli.settings.common import Placement

DEFAULT_URL = "https://nsgr.sdsc.edu:8443/cipresrest/v1"
CREDENTIALS = ("NSG_USERNAME", "NSG_PASSWORD", "NSG_APPKEY")
LOGS = ("STDERR", "stderr.txt", "scheduler_stderr.txt")
MOST_GIGABYTES = 243  # of a node
COPIES = 4  # of its data that a fit holds, with a bootstrap's


def random_job_id() -> str:
    """Return a new job id, such as `relicansg_004217`."""
    return f"relicansg_{secrets.randbelow(10**6):06d}"


def poll_seconds() -> float:
    """Return how long to wait between two questions about a job: NSG_POLL_SECONDS, or a minute."""
    return float(os.environ.get("NSG_POLL_SECONDS", 60))


def gigabytes(memory: str | None, bundle: Path, cores: int) -> int:
    """Return the gigabytes of memory to ask the gateway for.

    That is `--memory`, which as on Slurm is in MB if it has no unit. Without it, it is what the
    bundle's largest fit needs on each of the cores.
    """
    if memory:
        return max(1, math.ceil(bytes_of(memory) / 2**30))
    with zipfile.ZipFile(bundle) as archive:
        largest = max(member.file_size for member in archive.infolist())
    return min(MOST_GIGABYTES, math.ceil(cores * (PROCESS_BYTES + COPIES * largest) / 2**30))


class Gateway:
    """The user's account at the Neuroscience Gateway, with credentials from the environment."""

    def __init__(self) -> None:
        if unset := [name for name in CREDENTIALS if not os.environ.get(name)]:
            raise EegicaError(f"--on nsg: set {', '.join(unset)} in the environment.")
        user, password, key = (os.environ[name].strip() for name in CREDENTIALS)
        self._base = os.environ.get("NSG_URL", DEFAULT_URL).rstrip("/")
        if urlsplit(self._base).scheme != "https" or "@" in self._base:
            raise EegicaError("NSG_URL must start with https:// and hold no password.")
        self._jobs = f"{self._base}/job/{quote(user, safe='')}"
        self._auth = (user, password)
        self._headers = {"cipres-appkey": key}

    def submit(self, job: str, bundle: Path, placement: Placement, cores: int) -> None:
        """Upload a bundle, and start it as a job with this id."""
        # A job gets one core and 1 GB unless the form asks for more.
        form = {
            "tool": os.environ.get("NSG_TOOL", "PY_EXPANSE"),
            "metadata.clientJobId": job,
            "metadata.statusEmail": "false",
            "vparam.filename_": "input.py",
            "vparam.subdirname_": FOLDER,
            "vparam.runtime_": f"{placement.max_time / 3600:g}",
            "vparam.number_cores_": str(cores),
            "vparam.number_gbmemorypernode_": str(gigabytes(placement.memory, bundle, cores)),
        }
        with bundle.open("rb") as file:
            self._xml("POST", self._jobs, data=form, files={"input.infile_": (f"{job}.zip", file)})

    def state(self, job: str) -> str:
        """Return `completed`, `failed`, or the stage that the job is in."""
        status = self._xml("GET", self._url_of(job))
        stages = [stage.text or "" for stage in status.iterfind("messages/message/stage")]
        stage = (stages[-1] if stages else status.findtext("jobStage", "queued")).strip().lower()
        if status.findtext("failed", "").strip().lower() == "true":
            return "failed"
        return "completed" if status.findtext("terminalStage", "").strip() == "true" else stage

    def download(self, job: str, target: Path) -> None:
        """Download the archive of the job's folder to `target`, which is empty if it left none."""
        target.touch()
        for file in self._files(job):
            if file.findtext("parameterName", "").strip() == "outputfile":
                return self._fetch(file, target)

    def cause(self, job: str, folder: Path) -> str:
        """Fetch the logs of a job that has failed into `folder`, and say how they end."""
        endings = []
        with suppress(EegicaError):  # a job that never started has no files to list
            for file in self._files(job):
                names = (file.findtext(key, "").strip() for key in ("filename", "parameterName"))
                if log_name := next((name for name in names if name in LOGS), None):
                    log = folder / f"{job}_{log_name}"
                    with replacing(log) as temporary:
                        self._fetch(file, temporary)
                    if lines := log.read_text("utf-8", "replace").strip().splitlines():
                        endings.append(f"{log} ends: {self._shown(' | '.join(lines[-3:]))}")
        if endings:
            return "\n".join(endings)
        messages = self._xml("GET", self._url_of(job)).iterfind("messages/message/text")
        last = [self._shown(message.text or "") for message in messages][-1:]
        return " ".join([*last, "It has no log. See the NSG portal."])

    def _files(self, job: str) -> list[Any]:
        """Return the XML elements that describe the job's output files."""
        return list(self._xml("GET", f"{self._url_of(job)}/output").iter("jobfile"))

    def _fetch(self, file: Any, target: Path) -> None:
        """Download one of the `_files` to `target`, and refuse one that is far too large."""
        reply = self._ask("GET", file.findtext("downloadUri/url", "").strip(), stream=True)
        with reply, target.open("wb") as output:
            for chunk in reply.iter_content(2**20):
                if output.tell() > LARGEST_TOTAL:
                    raise EegicaError("The job's output is too large to be ours.")
                output.write(chunk)

    def _url_of(self, job: str) -> str:
        """Look up the address of the latest job with this id."""
        listed = self._xml("GET", self._jobs, params={"expand": "true"})
        for status in reversed(list(listed.iter("jobstatus"))):
            for entry in status.iterfind("metadata/entry"):
                if (entry.findtext("key"), entry.findtext("value")) == ("clientJobId", job):
                    return status.findtext("selfUri/url", "").strip()
        raise EegicaError(f"The gateway knows no job {job}. It may have been deleted.")

    def _xml(self, method: str, url: str, **options: Any) -> Any:
        """Send a request, and return the root element of its XML reply."""
        try:
            return ElementTree.fromstring(self._ask(method, url, **options).content)
        except (ElementTree.ParseError, DefusedXmlException):
            raise EegicaError("The gateway's reply is not plain XML. Try again later.") from None

    def _ask(self, method: str, url: str, **options: Any) -> requests.Response:
        """Send a request with the credentials, to the gateway alone, and return its reply.

        Any failure becomes an `EegicaError` with a remedy.
        """
        if urlsplit(url)[:2] != urlsplit(self._base)[:2]:
            raise EegicaError("The gateway pointed to another server, which gets no credentials.")
        try:
            reply = requests.request(
                method,
                url,
                auth=self._auth,
                headers=self._headers,
                timeout=(30, 600),
                allow_redirects=False,
                **options,
            )
        except requests.exceptions.SSLError:
            raise EegicaError(f"{self._base}: its TLS certificate cannot be verified.") from None
        except requests.RequestException as error:  # its text may hold a header
            raise EegicaError(
                f"{self._base}: cannot be reached ({type(error).__name__}). Try again later."
            ) from None
        if reply.status_code == 200:
            return reply
        reason = self._reason(reply)
        if reply.status_code in (401, 403):
            raise EegicaError(
                f"The gateway refused the login{reason}. Check {', '.join(CREDENTIALS)}."
            )
        remedy = "Try again later, or see the NSG portal."
        if reply.status_code == 400:
            remedy = "Check --max-time (runtime), --memory, --jobs (cores) and NSG_TOOL."
        raise EegicaError(f"The gateway answered HTTP {reply.status_code}{reason}. {remedy}")

    def _reason(self, reply: requests.Response) -> str:
        """Return the reason that a refusal gives, in brackets, or "" if it gives none."""
        parts = []
        with suppress(ElementTree.ParseError, DefusedXmlException):
            error = ElementTree.fromstring(reply.content)
            parts.append(error.findtext("displayMessage", ""))
            for fault in error.iter("paramError"):
                parts.append(f"{fault.findtext('param', '')}: {fault.findtext('error', '')}")
        text = self._shown("; ".join(part.strip().rstrip(".") for part in parts if part.strip()))
        return f" ({text})" if text else ""

    def _shown(self, text: str) -> str:
        """Return the server's text on one line, with the password and the key masked.

        The text may quote our request, and failures are stored.
        """
        for secret in (self._auth[1], self._headers["cipres-appkey"]):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return " ".join(text.split())[-1000:]
