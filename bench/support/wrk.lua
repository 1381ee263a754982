-- A TLS server wants a name, so the URL has one, and this sends it to the address in WRK_ADDRESS without asking DNS.
function wrk.resolve(_, service)
    wrk.addrs = wrk.lookup(os.getenv("WRK_ADDRESS"), service)
end

function done(summary)
    local errors = summary.errors
    print(string.format("totals %d %d %d", summary.requests, summary.duration, errors.connect + errors.status))
end
