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

    def target(wildcards):
        waits = BY_HAND and planned().keys("by hand")
        return rules.hand_over.output if waits else rules.write_report.output

    rule all:
        default_target: True
        input:
            target,

else:

    include: "workflow/rules/solver.smk"
