rule shard:
    """Compute the points of one shard that are not stored yet."""
    output:
        temp(LAYOUT.shard("{sweep}", "{digest}", "{number}")),
    log:
        LAYOUT.log("{sweep}/shard-{digest}-{number}"),
    wildcard_constraints:
        sweep=ONE_SWEEP,
        digest="[0-9a-f]+",
        number="[0-9]+",
    priority: 1
    threads: PROJECT.threads
    resources:
        mem_mb=PROJECT.shard_mb,
        runtime=PROJECT.shard_minutes,
    params:
        plan=lambda w: str(PROJECT.plan_path(w.sweep)),
        scheduler=STUDY.scheduler or "",
    shell:
        JOB
        + " shard {params.plan:q} {wildcards.number} {threads} {resources.mem_mb} {params.scheduler:q}"
        + LOGGED


rule gather:
    """Write a sweep's store aside, so that the last one stays whole until this one is."""
    input:
        lambda w: PROJECT.shard_paths(w.sweep),
    output:
        temp(directory(LAYOUT.staged("{sweep}", "{digest}"))),
    log:
        LAYOUT.log("{sweep}/gather-{digest}"),
    wildcard_constraints:
        sweep=ONE_SWEEP,
        digest="[0-9a-f]+",
    resources:
        mem_mb=lambda w, attempt: PROJECT.gather_mb([w.sweep], attempt),
        runtime=lambda w, attempt: resources.minutes(500, attempt),
    params:
        plan=lambda w: str(PROJECT.plan_path(w.sweep)),
    shell:
        JOB + " gather {params.plan:q}" + LOGGED


rule store:
    """Put a whole store in its place, in one step."""
    input:
        staged=lambda w: PROJECT.staged(w.sweep),
        trigger=lambda w: PROJECT.trigger(LAYOUT.store(w.sweep)),
    output:
        directory(LAYOUT.store("{sweep}")),
    log:
        LAYOUT.log("{sweep}/store"),
    wildcard_constraints:
        sweep=ONE_SWEEP,
    priority: 2
    localrule: True
    shell:
        "mv -v -- {input.staged:q} {output:q} >{log:q} 2>&1"
