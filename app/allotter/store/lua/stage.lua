-- Adds one part to a key that a restore is building. It leaves by itself if the restore dies.
-- ARGV: the key's type, how long it is before this part, then the values.
local key, kind, length = KEYS[1], ARGV[1], tonumber(ARGV[2])
if kind == 'hash' then
  for i = 3, #ARGV, 2 do redis.call('HSET', key, ARGV[i], ARGV[i + 1]) end
elseif kind == 'list' then
  if redis.call('LLEN', key) == length then redis.call('RPUSH', key, unpack(ARGV, 3)) end
elseif redis.call('XLEN', key) == length then
  for i = 3, #ARGV, 2 do redis.call('XADD', key, ARGV[i], 'e', ARGV[i + 1]) end
end
redis.call('EXPIRE', key, 3600)
return {'ok', redis.call(kind == 'hash' and 'HLEN' or kind == 'list' and 'LLEN' or 'XLEN', key)}
