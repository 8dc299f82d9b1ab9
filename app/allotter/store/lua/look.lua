-- What changed since a worker last looked, or everything if its copy is of another epoch.
-- ARGV ends with the ids of some decisions, and then the keys of some customers, to read as well.
local tenant, rows = require('tenant'), require('rows')
local seen_epoch, seen_seq, seen_etag, with_points, decisions = unpack(ARGV, 1, 5)
if tenant.epoch == '' then return tenant.absent() end

local found = {}
for i = 6, #ARGV do
  local hash = i - 5 <= tonumber(decisions) and KEY.decisions or KEY.customers
  found[i - 5] = redis.call('HGET', hash, ARGV[i]) or ''
end
local now = struct.pack('<d', tenant.now)
local chart = with_points == '1' and redis.call('LRANGE', KEY.points, 0, -1) or {}
if tenant.epoch == seen_epoch and tonumber(seen_seq) <= tenant.seq then
  return {'ok', now, tenant.packed_head, rows.changed_since(tonumber(seen_seq)), chart, found}
end
if redis.call('EXISTS', KEY.document) == 0 then return {'evicted'} end
local text = redis.call('HGET', KEY.kept, 'etag') ~= seen_etag and redis.call('GET', KEY.document)
return {'whole', now, tenant.packed_head, redis.call('HGETALL', KEY.kept), chart, found,
  redis.call('HGETALL', KEY.run), text}
