-- The epoch is checked so that a second run cannot delete a tenant that was created anew.
local tenant = require('tenant')
local is_whole = tenant.epoch ~= '' and redis.call('EXISTS', KEY.document) == 1
if is_whole and tenant.epoch ~= ARGV[1] then return {'changed'} end
tenant.touch() -- An earlier run left nothing to delete.
redis.call('UNLINK', unpack(KEYS))
return {'ok'}
