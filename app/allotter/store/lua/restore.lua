-- Replaces all of a tenant but its access keys. Each list in ARGV starts with its length.
local text, feedback_window, packed = take(3)
if epoch ~= seen_epoch then return {'changed'} end

local function next_list()
  local list = {}
  for i = 1, tonumber((take(1))) do list[i] = ARGV[cursor + i] end
  cursor = cursor + #list
  return list
end

redis.call('UNLINK', kept, run, decisions, expiry, log, points, imports)
redis.call('SET', document, text)
for _, hash in ipairs({kept, run, decisions, imports}) do call_in_parts('HSET', hash, next_list()) end
for _, list in ipairs({expiry, points}) do call_in_parts('RPUSH', list, next_list()) end
local entries = next_list()
for i = 1, #entries, 2 do redis.call('XADD', log, entries[i], 'e', entries[i + 1]) end

head = unpack_head(packed)
renew_expiry(tonumber(feedback_window))
return revised()
