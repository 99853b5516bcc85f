report: "../report/workflow.rst"


rule write_report:
    input:
        **reported_results(),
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
