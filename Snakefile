from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"


# A cluster job reads this file again, hours after it was submitted. It gets the solver's rules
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
            every_result,

else:

    include: "workflow/rules/solver.smk"
