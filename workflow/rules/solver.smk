rule run_solver:
    input:
        deck=ancient(before_run),
    output:
        receipt=touch(receipts.RUN),
    log:
        "results/logs/run_solver/{case}.{run}.log",
    # Only the controller retries. A job that did would use up its own allocation.
    retries: CLUSTER["attempts"] if workflow.is_main_process else 0
    threads: CLUSTER["threads"] * CLUSTER["tasks"]
    resources:
        **solver.solver_resources(CLUSTER, AMOUNT),
    run:
        with logged_errors(log[0]):
            worker.carry_out(LAUNCH, wildcards.run, resources.tries)


rule run_screening:
    input:
        decks=ancient(before_run),
    output:
        receipt=touch(receipts.SCREENING_RUNS),
    log:
        "results/logs/run_screening/{case}.{run}.log",
    retries: CLUSTER["attempts"] if workflow.is_main_process else 0
    threads: 1
    resources:
        **solver.screening_resources(CLUSTER, AMOUNT),
    run:
        with logged_errors(log[0]):
            worker.carry_out(LAUNCH, wildcards.run, resources.tries)


rule run_long_period:
    """The stand-in runs the deck for some weeks. Each design's mean year is derived from that."""
    input:
        deck=ancient(before_run),
    output:
        receipt=touch(receipts.LONG_RUN),
    log:
        "results/logs/run_long_period/{case}.{run}.log",
    priority: 1
    retries: CLUSTER["attempts"] if workflow.is_main_process else 0
    threads: 1
    resources:
        **solver.screening_resources(CLUSTER, AMOUNT),
    run:
        with logged_errors(log[0]):
            worker.carry_out(LAUNCH, wildcards.run, resources.tries)


if workflow.is_main_process and STUDY.model.by_hand:

    localrules:
        run_solver,
