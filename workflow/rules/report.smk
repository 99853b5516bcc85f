report: "../report/workflow.rst"


SEARCHES = STUDY.designs or STUDY.rounds
# The stages that this study has. Their outputs' names are those that the report knows them by.
STAGES = [
    (rules.check_baseline, BASELINES),
    (rules.compute_screening, STUDY.screening),
    (rules.compute_responses, True),
    (rules.fit_surrogates, SEARCHES),
    (rules.solve_problems, SEARCHES),
    (rules.price_optima, SEARCHES and STUDY.config.costs),
    (rules.assess_resource, STUDY.config.resource),
    (rules.compute_interference, STUDY.config.interference),
    (rules.compare_observations, STUDY.config.observations),
]


rule write_report:
    input:
        **{name: file for stage, wanted in STAGES if wanted for name, file in stage.output.items()},
    output:
        report=report("results/report.html", caption="../report/page.rst", category="Report"),
        figures=report(
            directory("results/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="Figures",
        ),
        layouts=directory("results/layouts"),
        summary="results/summary.txt",
    log:
        "results/logs/write_report.log",
    localrule: True
    params:
        study=STUDY,
    script:
        "../../scripts/write_report.py"
