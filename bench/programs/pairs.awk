# Counts the pairs of neighbouring words.
{ for (at = 1; at < NF; at++) count[$at " " $(at + 1)]++ }
END {
    for (pair in count) repeated += count[pair] > 1
    print length(count), repeated
}
