-- Applies the effects of one worker's waiting calls: all of them, or none.
-- ARGV: the epoch that the worker has seen, the JSON of store/commit.py, then the entries, one
-- value for each append, and the blobs.
local tenant, rows, entries = require('tenant'), require('rows'), require('entries')
local seq, tolerance, valid_until, calls, is_barrier, swept, steps, hashes, appends =
  unpack(cjson.decode(ARGV[2]))
local head = tenant.head

if tenant.epoch ~= ARGV[1] or seq > tenant.seq or tenant.format ~= LAYOUT.format then
  return {'changed'}
end
if tenant.vital_keys() < head[HEAD.keys] then return {'evicted'} end

-- Redis does not roll a script back, so every check comes before the first write.
local now, changed = struct.pack('<d', tenant.now), rows.changed_since(seq)
local surprises = entries.surprises(hashes, 3)
local is_fresh = tolerance < 0 or (tenant.seq - seq <= tolerance and head[HEAD.barrier] <= seq)
if #surprises > 0 or not is_fresh or tenant.now >= valid_until or not rows.apply(steps) then
  return {'conflict', now, tenant.packed_head, rows.as_stored(changed), surprises}
end

local at = entries.write(hashes, 3)
for i = 1, #appends do
  local key, precision, length = KEYS[appends[i][1]], appends[i][2], appends[i][3]
  if precision ~= 'list' then
    redis.call('XADD', key, 'MAXLEN', precision, length, '*', 'e', ARGV[at])
  else
    redis.call('RPUSH', key, ARGV[at])
    if length then redis.call('LTRIM', key, '-' .. length, -1) end
  end
  at = at + 1
end
if swept > 0 then redis.call('LTRIM', KEY.expiry, swept, -1) end
if swept > 0 or head[HEAD.oldest] == 0 then
  local oldest = redis.call('LINDEX', KEY.expiry, 0)
  head[HEAD.oldest] = oldest and struct.unpack('<d', oldest) or 0
end

head[HEAD.seq] = tenant.seq + calls
if is_barrier then head[HEAD.barrier] = head[HEAD.seq] end
local blobs = {}
for i = at, #ARGV do blobs[#blobs + 1] = ARGV[i] end
-- The head is written even for a repeated call, so that WAIT covers the write that it repeats.
return {'ok', now, rows.flush(changed, blobs), changed}
