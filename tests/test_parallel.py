"""Processes and a Dask cluster give the serial results."""

import multiprocessing
import os
import runpy
import sys
import threading
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import lig_model as lig
from lig_model import parallel

SWEEP = ("sweep", "beijing", "--vary", "demand.scale=1:3", "--config", "centralized", "--json")


@pytest.fixture(scope="module")
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **loopback) as cluster:
        yield cluster


def test_workers(cli):
    assert cli(*SWEEP, "--workers", 2).json == cli(*SWEEP).json


def test_scheduler(cli, cluster):
    assert cli(*SWEEP, "--scheduler", cluster.scheduler_address).json == cli(*SWEEP).json


def test_a_plan_on_dask(cluster):
    rng, count = np.random.default_rng(0), 20_000
    zones = pd.DataFrame(
        {"zone": range(count), "area_km2": rng.uniform(1, 50, count), "stations": 3}
    )
    with Client(cluster, set_as_default=False) as client:
        spread = lig.plan("beijing", zones, "centralized-regulation", executor=client)
    serial = lig.plan("beijing", zones, "centralized-regulation")
    assert spread.zones.equals(serial.zones)
    assert spread.totals == serial.totals


def test_a_worker_dies_midway(cluster, tmp_path):
    def die_once(marker, model):
        if model.network.instance.demand.scale == 3 and not marker.exists():
            marker.touch()
            os._exit(1)

    edit = partial(die_once, tmp_path / "died")
    sweep = partial(lig.sweep, "beijing", {"demand.scale": range(1, 7)}, "centralized", edit=edit)
    with Client(cluster, set_as_default=False) as client:
        spread = sweep(executor=client)
    assert (tmp_path / "died").exists()
    assert spread.equals(sweep())


def test_a_simulation_and_a_benchmark_on_dask(cli, cluster):
    simulate = ("simulate", "beijing", "--config", "centralized", "--days", 3, "--json")
    scheduler = ("--scheduler", cluster.scheduler_address)
    assert cli(*simulate, *scheduler).json == cli(*simulate).json
    benchmark = ("benchmark", "--family", "boundary", "--solvers", "line-search", "--repeats", 1)
    runs = cli(*benchmark, *scheduler, "--json").json["runs"]
    assert [(run["instance"][-1], run["success"]) for run in runs] == [(k, True) for k in "012345"]


def test_a_cluster_with_no_workers_and_a_lost_scheduler(cli, monkeypatch):
    monkeypatch.setattr(parallel, "_PATIENCE", 1)
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=0, **loopback) as empty:
        run = cli(*SWEEP, "--scheduler", empty.scheduler_address)
        assert run.code == 3 and "has had no workers" in run.err

        monkeypatch.setattr(parallel, "_PATIENCE", 100)
        threading.Timer(2, empty.sync, [empty.scheduler.close]).start()
        run = cli(*SWEEP, "--scheduler", empty.scheduler_address)
        assert run.code == 3 and "scheduler was lost" in run.err and "Traceback" not in run.err


def test_an_interruption_ends_the_workers():
    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), parallel.executor_for(2, None) as pool:
        pool.submit(abs, 0).result()
        task = pool.submit(time.sleep, 10_000)
        raise KeyboardInterrupt
    assert task.done() and set(multiprocessing.active_children()) <= others


@pytest.mark.parametrize(("platform", "processes"), [("win32", 61), ("linux", 100)])
def test_windows_gets_no_more_processes_than_it_allows(monkeypatch, platform, processes):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        executor_for = runpy.run_path(parallel.__file__)["executor_for"]
    with executor_for(100, None) as pool:  # which starts no process until it has a task
        assert pool._max_workers == processes
