"""The installed command gives a change score's estimate from three kinds of file, and on Dask."""

import json
import math
import subprocess

from distributed import LocalCluster

import srperm


def report(file, *flags):
    command = ["srperm", "test", file, "math - read ~ small | school", "--seed=1", "--format=json"]
    printed = subprocess.run([*command, *flags], check=True, stdout=subprocess.PIPE).stdout
    found = json.loads(printed)
    return found["estimate"][0], found["pvalue"]


def main():
    classes = srperm.datasets.star().query("grade == '2'")
    classes.to_csv("star.csv", index=False)
    classes.to_excel("star.xlsx", index=False)
    classes.to_stata("star.dta", write_index=False)
    small = classes["small"] - classes.groupby("school")["small"].transform("mean")
    expected = small @ (classes["math"] - classes["read"]) / (small @ small)

    answers = {file: report(file) for file in ("star.csv", "star.xlsx", "star.dta")}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        answers["--scheduler"] = report("star.csv", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    for source, (estimate, pvalue) in answers.items():
        print(f"{source}: estimate {estimate:.6f}, p-value {pvalue}")
        assert math.isclose(estimate, expected, rel_tol=1e-9), expected
        assert pvalue == answers["star.csv"][1]


if __name__ == "__main__":
    main()
