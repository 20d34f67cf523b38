# Sweeps differ in which tables and figures they get, so each has its own rule.
for sweep in STUDY.sweeps:

    rule:
        name:
            f"analyse_{sweep}"
        input:
            LAYOUT.store(sweep),
        output:
            [
                report(
                    str(path),
                    caption=f"../report/{PROJECT.caption(sweep, kind)}.rst",
                    category=sweep,
                    labels={"shows": kind or "results", "as": path.suffix[1:]},
                )
                for path, kind in PROJECT.products(sweep).items()
            ],
        log:
            LAYOUT.log(f"{sweep}/analyse"),
        resources:
            mem_mb=lambda w, attempt, sweep=sweep: PROJECT.gather_mb(sweep, attempt),
            runtime=lambda w, attempt: 30 * attempt,
        params:
            plan=PROJECT.plan_path(sweep),
            code=PROJECT.presentation,
        shell:
            JOB + " analyse {params.plan:q} 2>&1 | tee {log:q}"
