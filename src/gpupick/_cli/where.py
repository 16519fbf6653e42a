"""The options that say where a job runs, shared by the commands that have long ones."""

import argparse
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from gpupick._errors import GpupickError


def add_where_options(parser: argparse.ArgumentParser, for_picking: bool = True) -> None:
    where = parser.add_argument_group("where it runs (default: one thread for each core)")
    where.add_argument("--threads", type=_count, metavar="N", help="in all, or in each of the --workers")
    where.add_argument("--workers", type=_count, metavar="N", help="start a cluster of N local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a running Dask cluster, or its .json file")
    if for_picking:
        where.add_argument("--memory", metavar="SIZE", help="to plan with on this machine, such as 8GB")
        where.add_argument(
            "--gpus", action="store_true", help="start a dask-cuda cluster, a worker for each GPU"
        )
    parser.set_defaults(memory=None, gpus=False)


@contextmanager
def running_where(args: argparse.Namespace) -> Iterator[None]:
    import dask

    from gpupick._engine.memory import MEMORY_SETTING, memory_size

    if args.scheduler and (args.workers or args.gpus or args.threads or args.memory):
        raise GpupickError(
            "--scheduler uses a cluster as it is; drop --workers, --gpus, --threads and --memory"
        )
    settings = {"num_workers": args.threads, MEMORY_SETTING: args.memory and memory_size(args.memory)}
    with dask.config.set({name: value for name, value in settings.items() if value}), _cluster(args):
        yield


def _cluster(args: argparse.Namespace) -> AbstractContextManager[Any]:
    if not (args.scheduler or args.workers or args.gpus):
        return nullcontext()
    from gpupick._engine.cluster import connected, local_cluster

    return (
        connected(args.scheduler) if args.scheduler else local_cluster(args.workers, args.threads, args.gpus)
    )


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a count; use 1 or more")
    return int(text)
