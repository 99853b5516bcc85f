from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/study.smk"


# A cluster job reads this file again, hours after it was submitted. It gets the solver's rule
# alone, with the settings of its launch, and never sees a config that has been edited since.
if workflow.is_main_process:

    include: "workflow/rules/plan.smk"
    include: "workflow/rules/solver.smk"
    include: "workflow/rules/responses.smk"
    include: "workflow/rules/site.smk"
    include: "workflow/rules/search.smk"
    include: "workflow/rules/report.smk"

    rule all:
        default_target: True
        input:
            rules.hand_over.output if BY_HAND else rules.write_report.output,

else:

    include: "workflow/rules/solver.smk"
