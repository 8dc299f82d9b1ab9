-- What changed since a worker last looked, or everything if its view is of another epoch.
local seen_epoch, seen_seq, seen_etag, with_points = take(4)
if epoch == '' then return {'missing'} end

local chart = with_points == '1' and redis.call('LRANGE', points, 0, -1) or {}
if epoch == seen_epoch and tonumber(seen_seq) <= head.seq then
  return {'ok', struct.pack('<d', now), stored[3], changed_since(tonumber(seen_seq)), chart}
end
local text = redis.call('HGET', kept, 'etag') ~= seen_etag and redis.call('GET', document)
return {'whole', struct.pack('<d', now), stored[3], redis.call('HGETALL', kept), chart,
  redis.call('HGETALL', run), text}
