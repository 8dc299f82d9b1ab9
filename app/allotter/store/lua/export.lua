-- A tenant's counts at one instant, with the first of its decisions and where the rest end.
local tenant, expiry = require('tenant'), require('expiry')
if tenant.epoch == '' then return tenant.absent() end
if redis.call('EXISTS', KEY.document) == 0 then return {'evicted'} end

local entries, decisions = expiry.read(0, math.huge, math.huge, math.huge, tonumber(ARGV[1]))
local latest = redis.call('XREVRANGE', KEY.log, '+', '-', 'COUNT', 1)[1]
return {'ok', struct.pack('<d', tenant.now), tenant.packed_head, redis.call('HGETALL', KEY.kept),
  redis.call('HGETALL', KEY.run), redis.call('GET', KEY.document),
  redis.call('LRANGE', KEY.points, 0, -1), redis.call('HGETALL', KEY.imports),
  redis.call('HGETALL', KEY.undo), decisions, entries, redis.call('LLEN', KEY.expiry),
  latest and latest[1] or ''}
