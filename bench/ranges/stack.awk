# The most stack that each call of a zone takes, from the .ci file of gcc -fcallgraph-info=su:
#     awk -v limit=BYTES -v handle_limit=BYTES -f stack.awk buddyslab-core.ci
# It fails if a call recurses, has a frame that can grow without bound, or takes more than its limit.
# The caller's callbacks, memset and memcpy count as nothing.

function name_in(title) {
    sub(/.*:/, "", title)
    return title
}

function complain(problem) {
    print problem
    failed = 1
}

function deepest(name,    count, callees, at, depth, most) {
    if (name in entered) {
        complain(name " recurses")
        return 0
    }
    if (name in unbounded)
        complain(name " has a frame with no bound")
    entered[name]
    count = split(calls[name], callees, " ")
    for (at = 1; at <= count; at++)
        if ((depth = deepest(callees[at])) > most)
            most = depth
    delete entered[name]
    return frame[name] + most
}

function calls_by_pointer(caller, callee) {
    if (!(caller in frame && callee in frame))
        complain("the graph lacks " caller " or " callee)
    calls[caller] = calls[caller] " " callee
}

BEGIN { FS = "\"" }

/^node/ && match($4, /[0-9]+ bytes/) {
    frame[name_in($2)] = substr($4, RSTART, RLENGTH) + 0
    if ($4 ~ /\(dynamic\)/)
        unbounded[name_in($2)]
    if ($2 ~ /^bs_zone_/)
        public[++public_count] = $2
}

/^edge/ { calls[name_in($2)] = calls[name_in($2)] " " name_in($4) }

END {
    calls_by_pointer("bsi_zone_take", "bsi_zone_take_plain")
    calls_by_pointer("bsi_zone_take", "bsi_zone_take_aligned")
    calls_by_pointer("bsi_zone_make_room", "reclaim")
    calls_by_pointer("bsi_zone_make_room", "ask_handler")
    calls_by_pointer("bsi_zone_make_room", "ask_reclaimer")
    calls_by_pointer("describe", "describe_slot")
    calls_by_pointer("obtain_block", "obtain_checked")
    calls_by_pointer("free_anywhere", "free_checked")
    calls_by_pointer("free_anywhere", "free_lent")
    calls_by_pointer("refill", "bsi_zone_make_room")
    calls_by_pointer("bs_zone_check", "has_no_damage")
    calls_by_pointer("bs_zone_check", "ledgers_are_sound")
    split("bs_zone_usable_size bs_zone_realloc find_and_give free_checked free_lent", finders, " ")
    for (call in finders) {
        calls_by_pointer(finders[call], "find_checked")
        calls_by_pointer(finders[call], "find_unless_waiting")
    }
    for (call = 1; call <= public_count; call++) {
        bytes = deepest(public[call])
        print public[call], bytes
        allowed = public[call] ~ /^bs_zone_cpu_/ ? handle_limit : limit
        if (bytes > allowed)
            complain(public[call] " takes more than " allowed " bytes of stack")
    }
    exit failed
}
