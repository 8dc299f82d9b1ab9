-- Reads decisions in the order of their commits. `expiry` has an entry for each: its time, its ids.
local expiry = {}

-- From the entry at index `first`, up to the one before `last`, a time from `before` to `beyond`
-- or about `most` decisions. Returns how many entries it read, and each id and record in turn.
function expiry.read(first, last, before, beyond, most)
  local index, found = first, {}
  while index < last and most > 0 do
    local entries = redis.call('LRANGE', KEY.expiry, index, math.min(index + 32, last) - 1)
    for _, entry in ipairs(entries) do
      local time, at = struct.unpack('<d', entry)
      if (time >= before and time <= beyond) or most <= 0 then return index - first, found end
      while at <= #entry do
        local id
        id, at = struct.unpack('<Hc0', entry, at)
        -- An id can be used again once it has expired. The new decision is in a later entry.
        local record = redis.call('HGET', KEY.decisions, id)
        if record and struct.unpack('<d', record) <= time then
          found[#found + 1], found[#found + 2] = id, record
        end
        most = most - 1
      end
      index = index + 1
    end
    if #entries == 0 then break end
  end
  return index - first, found
end

return expiry
