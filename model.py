import os, pathlib, subprocess, sys, time, multiprocessing, blemo
import os


def follower(y, x):
    is_worker = multiprocessing.parent_process() is not None
    if is_worker and os.path.exists("run.ckpt"):
        os._exit(1)
    return (x[0] - y[0]) ** 2


problem = blemo.Problem(
    blemo.Level(lambda y, x: [y[0] ** 2, (x[0] - 1) ** 2], [(-1, 2)]),
    blemo.Level(follower, [(-1, 2)]),
)
