-- Replaces all of a tenant but its access keys, by the keys that stage.lua has built. Those follow
-- the tenant's own in KEYS. ARGV goes on with the document, and each one's position and length.
local tenant, revision = require('tenant'), require('revision')
local reply = revision.early_reply()
if reply then return reply end

local LENGTH = {hash = 'HLEN', list = 'LLEN', stream = 'XLEN', none = 'EXISTS'}
local staged = {unpack(KEYS, LAYOUT.key_count + 1)}
for i, key in ipairs(staged) do
  local length = redis.call(LENGTH[redis.call('TYPE', key).ok], key)
  if length ~= tonumber(ARGV[3 + 2 * i]) then return {'incomplete'} end
end

for i = 1, LAYOUT.key_count do
  if KEYS[i] ~= KEY.access and KEYS[i] ~= KEY.recent then redis.call('UNLINK', KEYS[i]) end
end
redis.call('SET', KEY.document, ARGV[3])
for i, key in ipairs(staged) do
  redis.call('PERSIST', key)
  redis.call('RENAME', key, KEYS[tonumber(ARGV[2 + 2 * i])])
end
local head = tenant.unpack_row(redis.call('HGET', KEY.kept, 'head'))
head[HEAD.keys] = tenant.vital_keys()
redis.call('HSET', KEY.kept, 'head', tenant.pack_row(head), 'born', ARGV[2])
revision.start_epoch()
return {'ok'}
