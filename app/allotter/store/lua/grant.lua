-- Adds an access key.
local tenant = require('tenant')
local id, grant, most = unpack(ARGV)
if tenant.epoch == '' then return tenant.absent() end
local is_new = redis.call('HEXISTS', KEY.access, id) == 0
if is_new and redis.call('HLEN', KEY.access) >= tonumber(most) then return {'too_many'} end
redis.call('HSET', KEY.access, id, grant)
return {'ok'}
