if STUDY.paper:

    rule paper:
        """Check each of the paper's statements."""
        input:
            [LAYOUT.store(sweep) for sweep in STUDY.sweeps],
        output:
            report(
                str(LAYOUT.table("paper")),
                caption="../report/paper.rst",
                category="The paper",
                labels={"shows": "statements", "as": "csv"},
            ),
            [
                report(
                    str(LAYOUT.figure(name, form)),
                    caption=f"../report/{name}.rst",
                    category="The paper",
                    labels={"shows": name.removeprefix("paper_"), "as": form},
                )
                for name in PAPER_FIGURES
                for form in ("png", "pdf")
            ],
        log:
            LAYOUT.log("paper"),
        resources:
            mem_mb=lambda w, attempt: 2000 * attempt,
            runtime=lambda w, attempt: 30 * attempt,
        params:
            plans=PROJECT.plan_paths,
            code=PROJECT.presentation,
        shell:
            JOB + " paper {params.plans:q} 2>&1 | tee {log:q}"
