"""`augspec data fetch atomdb`: the only part of augspec that uses the network."""

import hashlib
import http.client
import urllib.request
from pathlib import Path

from augspec._core import InputError
from augspec.page import exit_status

# AtomDB (Smith et al. 2001; Foster et al. 2012), as the SOXS project mirrors it and lists its sums.
MIRROR = "https://www.jzuhone.com/soxs_data/"
RELEASES = {
    "3.1.3": {
        "coco": "ab4305ac323443c58a128f66dc6e33a63168136e7cdf38a181a3c2229d078eb7",
        "line": "6d47d93b539142b3bd5c6e425f80f031f14dabdd2ab60c129bf650ac6ef06650",
    },
    "3.1.2": {
        "coco": "071138a66e0aafb11037e4d9dddf84df13df347adddc02bbc53c03463fd76b92",
        "line": "33c3cde3d444ccaee5fab78ef9e31d1bbe4a45a0138595ebd4d4396c4f4b76be",
    },
    "3.0.9": {
        "coco": "df8a288aa7e10fdacb2a4d9451609c02d4c99fa6e73c05d25e8e4266b73b74ab",
        "line": "c89a77c2aa45cdc16167b8d8c754286800c7721e3190a38e638a50267246e4e9",
    },
}
PATIENCE = 60  # seconds without a byte
MOST_BYTES = 8 << 30  # many times the largest file


def _sha256(file: Path) -> str:
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def _continue(url: str, partial: Path) -> None:
    held = partial.stat().st_size if partial.exists() else 0
    request = urllib.request.Request(url, headers={"Range": f"bytes={held}-"} if held else {})
    try:
        with urllib.request.urlopen(request, timeout=PATIENCE) as reply:
            resumed = reply.status == http.HTTPStatus.PARTIAL_CONTENT
            with partial.open("ab" if resumed else "wb") as stream:
                while block := reply.read(1 << 16):
                    stream.write(block)
                    if stream.tell() > MOST_BYTES:
                        return
            if reply.length:
                raise OSError("the connection ended early")
    except (OSError, ValueError, http.client.HTTPException) as error:
        # That answer means that the partial file is already whole.
        if getattr(error, "code", 0) != http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            raise OSError(f"cannot fetch {url} ({error}). Run it again to resume.") from error


def download(url: str, file: Path, sha256: str) -> None:
    """Goes on from where an earlier try stopped. The file appears only once its sum is right."""
    if file.exists() and _sha256(file) == sha256:
        return
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(file.name + ".partial")
    _continue(url, partial)
    if _sha256(partial) != sha256:
        partial.unlink()
        raise OSError(f"{url} has the wrong SHA-256, and was discarded. Try again, or give --url.")
    partial.replace(file)


def main(folder: str, release: str, url: str) -> int:
    """What the program hands `data` over to. Returns the exit status."""

    def work() -> None:
        version = release or max(RELEASES)
        if version not in RELEASES:
            raise InputError(f"--release cannot be {version!r}. Give {', '.join(RELEASES)}.")
        if not (url or MIRROR).startswith(("https://", "http://")):
            raise InputError(f"--url cannot be {url!r}. Start it with https://.")
        for kind, sha256 in RELEASES[version].items():
            name = f"apec_v{version}_{kind}.fits"
            download(f"{(url or MIRROR).rstrip('/')}/{name}", Path(folder) / name, sha256)
            print(Path(folder) / name, flush=True)

    return exit_status(work)
