# Builds an index of the lines that each word is on, and prints the start of each entry.
use strict;
use warnings;

my %lines;
while (my $line = <>) {
    push @{ $lines{$_} }, { number => $., text => substr($line, 0, 20) } for split ' ', $line;
}
print "$_ ", scalar @{ $lines{$_} }, " $lines{$_}[0]{number}\n" for sort keys %lines;
