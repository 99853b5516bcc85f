rule write_report:
    input:
        baseline=rules.check_baseline.output.baseline if BASELINES else [],
        responses=rules.compute_responses.output.responses,
        notes=rules.compute_responses.output.notes,
        surrogates=rules.fit_surrogates.output.surrogates,
        optima=rules.solve_problems.output.optima,
        limits=rules.solve_problems.output.limits,
    output:
        report="results/report.html",
        summary="results/summary.txt",
    log:
        "results/logs/write_report.log",
    localrule: True
    params:
        study=STUDY,
    script:
        "../../scripts/write_report.py"
