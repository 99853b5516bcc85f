def solver_input(wildcards, rule):
    files = {"settings": str(LAUNCH.path)}
    if workflow.is_main_process:
        # With an input that nothing makes, Snakemake takes the receipt for a given file. So a run
        # that has ended has no job, not even under --forceall.
        cheap = wildcards.run in UNSETTLED["run_screening"]
        if wildcards.run not in UNSETTLED[rule] or cheap != (rule == "run_screening"):
            return {"never": f"runs/{wildcards.run}/is not due"}
        if wildcards.run in UNDER_WAY:
            files["earlier_job"] = rules.await_run.output.flag.format(run=wildcards.run)
        # Hours are spent on layouts only once the baseline is known to be sound.
        if (
            BASELINES
            and wildcards.run not in BASELINES
            and not (cheap or (BY_HAND and CAMPAIGN.keys("by hand")))
        ):
            files["baseline"] = rules.check_baseline.output.baseline
    return files


def growing(first):
    """The nth attempt gets n times as much. The job after the last one only writes a record."""
    return lambda wildcards, attempt: first * (attempt if attempt <= CLUSTER["attempts"] else 1)


SOLVER_RESOURCES = {
    "mem_mb": growing(CLUSTER["memory_mb"]),
    "runtime": CLUSTER["minutes"] and growing(CLUSTER["minutes"]),
    "cpus_per_task": CLUSTER["threads"],
    "tasks": CLUSTER["tasks"],
    # With this set, the executor leaves it to the solver's command to start the ranks.
    "mpi": "srun" if CLUSTER["tasks"] > 1 else None,
    "slurm_partition": CLUSTER["partition"],
    "slurm_account": CLUSTER["account"],
}
ONE_CORE = ("mem_mb", "runtime", "slurm_partition", "slurm_account")


rule run_solver:
    input:
        unpack(lambda wildcards: solver_input(wildcards, "run_solver")),
    output:
        receipt="runs/{run}/receipt",
    log:
        "results/logs/run_solver/{run}.log",
    wildcard_constraints:
        run="[0-9a-f]+",
    # Only the controller retries. A job that did would use up its own allocation.
    retries: CLUSTER["attempts"] if workflow.is_main_process else 0
    threads: CLUSTER["threads"] * CLUSTER["tasks"]
    resources:
        **{name: value for name, value in SOLVER_RESOURCES.items() if value},
        tries=lambda wildcards, attempt: attempt,
    script:
        "../../scripts/run_solver.py"


use rule run_solver as run_screening with:
    input:
        unpack(lambda wildcards: solver_input(wildcards, "run_screening")),
    threads: 1
    resources:
        **{name: value for name, value in SOLVER_RESOURCES.items() if value and name in ONE_CORE},
        tries=lambda wildcards, attempt: attempt,


if workflow.is_main_process and BY_HAND:

    localrules:
        run_solver,
