# A web server on port 80 that counts its requests. It needs no module, so any perl will do.
socket(LISTENER, 2, 1, 0) && bind(LISTENER, pack("Snx12", 2, 80)) && listen(LISTENER, 16) or die "port 80: $!";
$SIG{PIPE} = "IGNORE";
while (accept(CLIENT, LISTENER)) {
	while (<CLIENT>) { last if /^\r?$/ }
	$requests++;
	print CLIENT "HTTP/1.0 200 OK\r\n\r\nrequest $requests\n";
	close CLIENT;
}
