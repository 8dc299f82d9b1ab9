-- Drops about `most` of the decisions whose window has closed. `expiry` lists them oldest first,
-- an entry for each commit: its time, then its ids.
local function sweep(window, most)
  while most > 0 and head.oldest > 0 and now - head.oldest > window do
    local entry, ids, at = redis.call('LPOP', expiry) or '', {}, 9
    while at <= #entry do
      local id
      id, at = struct.unpack('<Hc0', entry, at)
      -- An id can be used again once it has expired, and the new decision must stay.
      local record = redis.call('HGET', decisions, id)
      if record and now - struct.unpack('<d', record) > window then ids[#ids + 1] = id end
      most = most - 1
    end
    call_in_parts('HDEL', decisions, ids)
    local following = redis.call('LINDEX', expiry, 0)
    head.oldest = following and struct.unpack('<d', following) or 0
  end
end

-- An idle tenant sweeps nothing, so its decisions go all at once, a little after the last closes.
local function renew_expiry(window)
  local milliseconds = string.format('%d', 1100 * window + 1000)
  redis.call('PEXPIRE', decisions, milliseconds)
  redis.call('PEXPIRE', expiry, milliseconds)
  head.renewed = now
end
