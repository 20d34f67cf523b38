rule summary:
    """Show everything on one page, and tell the user about points that are not ok."""
    input:
        [LAYOUT.store(sweep) for sweep in STUDY.sweeps],
        [list(PROJECT.products(sweep)) for sweep in STUDY.sweeps],
        [LAYOUT.table("paper")] if STUDY.paper else [],
    output:
        LAYOUT.summary,
    log:
        LAYOUT.log("summary"),
    localrule: True
    params:
        plans=PROJECT.plan_paths,
        paper="--paper" if STUDY.paper else "--no-paper",
    shell:
        JOB + " summary {params.paper} {params.plans:q} 2>&1 | tee {log:q}"
