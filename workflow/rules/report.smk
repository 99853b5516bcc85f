# The stages that this study has. Their outputs' names are those that the report knows them by.
STAGES = [
    (rules.check_baseline, BASELINES),
    (rules.compute_responses, True),
    (rules.fit_surrogates, STUDY.designs),
    (rules.solve_problems, STUDY.designs),
    (rules.price_optima, STUDY.designs and STUDY.config.costs),
    (rules.assess_resource, STUDY.config.resource),
    (rules.compute_interference, STUDY.config.interference),
    (rules.compare_observations, STUDY.config.observations),
]


rule write_report:
    input:
        **{name: file for stage, wanted in STAGES if wanted for name, file in stage.output.items()},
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
