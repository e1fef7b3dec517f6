"""Delete compiled kernels that are older than any source file.

numba checks only a kernel's own file, so it misses an edit to a helper in another.
"""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    packages = [ROOT / "stream", ROOT / "consumers"]
    newest = max(path.stat().st_mtime for package in packages for path in package.rglob("*.py"))
    for package in packages:
        for cached in package.rglob("__pycache__/*.nb[ic]"):
            if cached.stat().st_mtime < newest:
                cached.unlink()


if __name__ == "__main__":
    main()
