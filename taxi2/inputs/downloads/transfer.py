"""Bringing one file from a server."""

from contextlib import suppress
from pathlib import Path

import requests

from taxi2.base.files import write_file
from taxi2.errors import InputError
from taxi2.inputs.downloads.services import (
    CONNECT_TIMEOUT_S,
    Busy,
    Services,
    ShowStep,
    check_status,
    user_agent,
)


class Download:
    """A download that goes on where it broke off, if the server can and its file is unchanged."""

    def __init__(
        self, url: str, path: Path, services: Services, progress: ShowStep, *, most_bytes: int
    ) -> None:
        self._url, self._progress, self._most_bytes = url, progress, most_bytes
        self._timeout_s = (CONNECT_TIMEOUT_S, min(services.silence_s, 60))
        # The second holds the address and the server's name for the version of the first.
        self.path, self._source = path, path.with_name("source")

    def _version(self) -> str:
        with suppress(OSError, ValueError):
            url, version = self._source.read_text(encoding="utf-8").split("\n")
            if url == self._url:
                return version
        return ""

    def kept_bytes(self) -> int:
        """How much need not be fetched again."""
        return self.path.stat().st_size if self._version() and self.path.exists() else 0

    def forget(self) -> None:
        self._source.unlink(missing_ok=True)

    def finish(self) -> None:
        step = f"Downloading {self.path.name}"
        self._progress(step)
        headers = {"User-Agent": user_agent(), "Accept-Encoding": "identity"}
        if done := self.kept_bytes():
            headers |= {"Range": f"bytes={done}-", "If-Range": self._version()}
        with requests.get(
            self._url, headers=headers, stream=True, timeout=self._timeout_s
        ) as reply:
            part = reply.headers.get("Content-Range", "")
            if done and reply.status_code == 416:  # Nothing lies beyond what we have.
                return
            check_status(reply)
            if reply.status_code != 206:
                done = self.path.write_bytes(b"")
                version = reply.headers.get("ETag") or reply.headers.get("Last-Modified", "")
                write_file(self._source, f"{self._url}\n{version}")
            elif not part.startswith(f"bytes {done}-"):
                self.forget()
                raise Busy("sent the wrong part of the file")
            length = reply.headers.get("Content-Length", "")
            total = done + int(length) if length.isdecimal() else None
            with self.path.open("ab" if done else "wb") as file:
                for chunk in reply.iter_content(1 << 16):
                    if max(total or 0, done) > self._most_bytes:
                        raise InputError(
                            f"{self._url} has over {self._most_bytes:,} bytes, too many for "
                            f"{self.path.name}. Check the address."
                        )
                    done += file.write(chunk)
                    self._progress(step, done, total)
        if total is not None and done < total:
            raise Busy("broke off")
