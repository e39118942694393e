# Joins C files into one, with each of our headers in place of its first #include.
#     awk -v top=SOURCE-TREE -v header=NAME -f amalgamate.awk FILE...
# With `header`, the result is the source that includes it; without, the header.

function copy(name,    line, path, status) {
    if (name in copied)
        return
    copied[name]
    path = top "/" name
    printf "\n/* ---- %s ---- */\n", name
    while ((status = getline line <path) > 0) {
        if (line ~ /^#include "/)
            copy("lib/" substr(line, 11, length(line) - 11))
        else if (line !~ /^#include <buddyslab\//)
            print line
        else if (!header)
            copy("include/" substr(line, 11, length(line) - 11))
    }
    if (status < 0) {
        print "cannot read " path >"/dev/stderr"
        exit 1
    }
    close(path)
}

BEGIN {
    print "/* buddyslab's buddy and zone, joined by `make amalgamation`. Edit the sources, not this. */"
    if (header) {
        print "#include \"" header "\"\n"
        print "#define BSI_AMALGAMATION"
        print "#ifdef __GNUC__"
        print "#pragma GCC diagnostic ignored \"-Wunused-function\" /* the headers serve others too */"
        print "#endif"
    }
    for (at = 1; at < ARGC; at++)
        if (!header || ARGV[at] ~ /\.c$/)
            copy(ARGV[at])
}
