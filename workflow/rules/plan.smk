onstart:
    CONTROLLER.start()


onsuccess:
    CONTROLLER.stop(succeeded=True)


onerror:
    CONTROLLER.stop(succeeded=False)


rule write_plan:
    input:
        CONTROLLER.steer,
    output:
        plan=dag.PLAN,
        config="results/config_used.yaml",
    log:
        "results/logs/write_plan.log",
    localrule: True
    run:
        CONTROLLER.start()  # Snakemake skips `onstart` in a workflow that is used as a module
        with logged_errors(log[0]):
            plan.write_plan(JOBS.campaign, Path(output.plan), Path(output.config))
        CONTROLLER.note_plan()


checkpoint plan_round:
    input:
        results=ancient(JOBS.before_round),
        baseline=ancient(JOBS.checked_baseline),
        plan=JOBS.plan_by_hand,
        screening=ancient(JOBS.screening_table),
    output:
        receipt=touch(receipts.ROUND),
    log:
        "results/logs/plan_round/{round}.log",
    localrule: True
    run:
        with logged_errors(log[0]):
            number, ahead = receipts.round_of(wildcards.round)
            plan.plan_round(JOBS.campaign.study, RESPONSES, number, dag.RESULTS_FOLDER, ahead)
            JOBS.take_rounds(wildcards.round)


rule write_deck:
    input:
        plan=ancient(JOBS.before_deck),
    output:
        receipt=touch(receipts.DECK),
    log:
        "results/logs/write_deck/{case}.{run}.log",
    localrule: True
    run:
        with logged_errors(log[0]):
            plan.write_deck(JOBS, wildcards.run)


rule write_decks:
    """Stop here to look at the decks before any is run: --until write_decks."""
    input:
        plan=rules.write_plan.output.plan,
        decks=JOBS.every_deck,
    output:
        decks=directory(dag.DECKS),
    log:
        "results/logs/write_decks.log",
    localrule: True
    run:
        with logged_errors(log[0]):
            plan.write_decks(JOBS.campaign, Path(output.decks))


rule hand_over:
    input:
        plan=rules.write_plan.output.plan,
        runs=JOBS.runs_to_read,
    output:
        runs="results/runs_to_do.csv",
    log:
        "results/logs/hand_over.log",
    localrule: True
    run:
        with logged_errors(log[0]):
            plan.hand_over(JOBS.campaign, Path(output.runs))


rule await_run:
    """One job for all that an earlier launch left, so that it holds up no other."""
    output:
        flag=temp(touch(dag.AWAITED)),
    log:
        "results/logs/await_run.log",
    localrule: True
    threads: 0
    params:
        runs=JOBS.left_behind,
    script:
        "../../scripts/await_run.py"
