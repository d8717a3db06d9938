"""Groups C++ files so that each group is compiled as one. V8's build calls this script, which its crate leaves out."""

import argparse
from itertools import groupby
from pathlib import Path


def folder_of(file: str) -> str:
    return str(Path(file).parent)


def clusters(files: list[str], size: int, heavy_folders: list[str], heavy_size: int) -> list[list[str]]:
    # A -tsa file opens a namespace that clashes with the files after it, so it comes last in its folder.
    ordered = sorted(files, key=lambda file: (folder_of(file), file.endswith("-tsa.cc"), file))
    groups: list[list[str]] = []
    for folder, members in groupby(ordered, folder_of):
        names = list(members)
        step = heavy_size if any(heavy in folder for heavy in heavy_folders) else size
        groups += [names[at : at + step] for at in range(0, len(names), step)]
    return groups


def main() -> None:
    parser = argparse.ArgumentParser()
    for flag in ("--compute-filenames", "--generate"):
        parser.add_argument(flag, action="store_true")
    for flag in ("--output-dir", "--prefix", "--strip-prefix", "--include-prefix"):
        parser.add_argument(flag, default="")
    for flag in ("--cluster-size", "--small-cluster-size"):
        parser.add_argument(flag, type=int)
    parser.add_argument("--small-cluster-dirs", action="append", default=[])
    parser.add_argument("files", nargs="*")
    args = parser.parse_args()

    groups = clusters(args.files, args.cluster_size, args.small_cluster_dirs, args.small_cluster_size)
    for number, files in enumerate(groups):
        name = f"{args.prefix}-{number}.cc"
        if args.generate:
            lines = [f'#include "{args.include_prefix}{file.removeprefix(args.strip_prefix)}"\n' for file in files]
            Path(args.output_dir, name).write_text("".join(lines))
        else:
            print(name)


if __name__ == "__main__":
    main()
