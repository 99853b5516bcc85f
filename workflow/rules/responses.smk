rule check_baseline:
    input:
        plan=rules.write_plan.output.plan,
        runs=receipts(BASELINES),
    output:
        baseline="results/baseline.csv",
    log:
        "results/logs/check_baseline.log",
    localrule: True
    params:
        study=STUDY,
    script:
        "../../scripts/check_baseline.py"


rule compute_screening:
    input:
        plan=rules.write_plan.output.plan,
        runs=receipts(STUDY.screening.cases if STUDY.screening else []),
    output:
        screening="results/screening.csv",
    log:
        "results/logs/compute_screening.log",
    localrule: True
    params:
        study=STUDY,
    script:
        "../../scripts/compute_screening.py"


SCREENING_TABLE = rules.compute_screening.output.screening if STUDY.screening else []


def planned(last=None):
    """The campaign with its rounds up to `last`, or all. Snakemake waits here for each in turn."""
    for number in TO_COME:
        if CAMPAIGN.keys("by hand") or (last is not None and number > last):
            break
        if number > CAMPAIGN.study.round:
            checkpoints.plan_round.get(round=number)
            CAMPAIGN.take_rounds()
            UNSETTLED["run_solver"].update(CAMPAIGN.unsettled)
        if number > CAMPAIGN.study.round:  # the search has stopped
            break
    return CAMPAIGN


def receipts_before(last=None):
    designs = planned(last).study.designs
    keys = runs_of(design.runs for design in designs if last is None or design.round <= last)
    return receipts(keys)(None)


checkpoint plan_round:
    input:
        plan=rules.write_plan.output.plan,
        baseline=rules.check_baseline.output.baseline if BASELINES else [],
        screening=SCREENING_TABLE,
        runs=lambda wildcards: receipts_before(int(wildcards.round) - 1),
    output:
        # The round itself is kept in runs/, where no rule can make it again.
        flag=touch(f"{CONTROLLER.flags}/round-{{round}}"),
    log:
        "results/logs/plan_round/{round}.log",
    localrule: True
    params:
        campaign=CAMPAIGN,
    script:
        "../../scripts/plan_round.py"


rule compute_responses:
    input:
        plan=rules.write_plan.output.plan,
        baseline=rules.check_baseline.output.baseline if BASELINES else [],
        runs=lambda wildcards: receipts_before(),
    output:
        responses="results/responses.csv",
        notes="results/notes.txt",
    log:
        "results/logs/compute_responses.log",
    localrule: True
    params:
        study=STUDY,
        later_designs=lambda wildcards: [d.name for d in planned().study.designs if d.round],
    script:
        "../../scripts/compute_responses.py"
