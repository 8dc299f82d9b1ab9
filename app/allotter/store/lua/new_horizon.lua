-- Ends the horizon and opens the next. Of several workers that try at once, only one still has
-- the current epoch. ARGV ends with the names of the resources to keep in the summary.
local text, etag, window, opened, summary, profile, horizons_kept = take(7)
if epoch ~= seen_epoch then return {'changed'} end

local spent = {}
while cursor < #ARGV do
  local name = take(1)
  local used = redis.call('HGET', run, 'used:' .. name)
  if used then spent[#spent + 1] = struct.pack('<Hc0', #name, name) .. used end
end
local ended, forgotten = head.horizon, head.horizon - horizons_kept
redis.call('HSET', kept, 'past:' .. ended, summary, 'spent:' .. ended, table.concat(spent))
redis.call('HDEL', kept, 'past:' .. forgotten, 'spent:' .. forgotten, 'totals:' .. forgotten)
if profile ~= '' then redis.call('HSET', kept, 'profile', profile) end
redis.call('UNLINK', run, points)
set_document(text, etag, window)
open_horizon(ended + 1, tonumber(opened))
return revised()
