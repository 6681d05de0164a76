# Holds the table of docs/c.md to the stack that was measured, and prints each function's most.
# Usage: awk -f check.awk docs/c.md FUNCTIONS LOG

function fail(message) {
    print "stack: " message >"/dev/stderr"
    failed = 1
}

# A row is "| `hslv_a`, `hslv_b` | N KiB |". One that names no function is for all the others.
FILENAME == ARGV[1] && /^\|.*\| [0-9]+ KiB \|$/ {
    stated[++rows] = $(NF - 2) * 1024
    if (!/hslv_/) others = rows
    for (rest = $0; match(rest, /hslv_[a-z0-9_]+/); rest = substr(rest, RSTART + RLENGTH))
        row[substr(rest, RSTART, RLENGTH)] = rows
}
FILENAME == ARGV[2] { declared[$1] = 1 }
FILENAME == ARGV[3] && $1 == "stack" && $3 > used[$2] { used[$2] = $3 }

END {
    for (name in row) if (!(name in declared)) fail("docs/c.md lists " name ", which the header lacks")
    for (name in declared) {
        at = name in row ? row[name] : others
        if (!(name in used)) fail("no test calls " name)
        else if (used[name] > stated[at]) fail(name " took " used[name] " bytes, and docs/c.md says " stated[at])
        if (used[name] > most[at]) most[at] = used[name]
        print name, used[name]
    }
    # This also shows that the measurement works. Narrower vectors have smaller frames.
    for (at = 1; at <= rows; at++)
        if (most[at] * 8 < stated[at]) fail("row " at " of docs/c.md says " stated[at] " bytes for " most[at])
    exit failed
}
