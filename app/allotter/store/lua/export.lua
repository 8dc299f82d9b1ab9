-- All of a tenant at one instant, but for its access keys.
local most_decisions, most_entries = take(2)
if epoch == '' then return {'missing'} end

local open, entries = {}, {}
if most_decisions ~= '0' then
  if redis.call('HLEN', decisions) > tonumber(most_decisions) then return {'too_many'} end
  open = redis.call('HGETALL', decisions)
  entries = redis.call('XREVRANGE', log, '+', '-', 'COUNT', most_entries)
end
return {'ok', struct.pack('<d', now), stored[3], redis.call('HGETALL', kept),
  redis.call('LRANGE', points, 0, -1), redis.call('HGETALL', run), redis.call('GET', document),
  open, entries, redis.call('HGETALL', imports)}
