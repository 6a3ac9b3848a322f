# For each number that it reads, it adds to a growing table and prints a digest of all of it.
$| = 1;
my %table;
while (my $n = <STDIN>) {
    $table{($n * 7919 + $_ * $_) % 5003} .= chr(97 + $_ % 26) for 1 .. 300;
    my $digest = 0;
    $digest = ($digest * 31 + unpack("%32C*", $table{$_})) % 1000003 for sort keys %table;
    printf "%d: %d keys, digest %d\n", $n, scalar(keys %table), $digest;
    select(undef, undef, undef, 0.05);
}
