-- Removes an access key.
local tenant = require('tenant')
if tenant.epoch == '' then return tenant.absent() end
tenant.touch()
redis.call('HDEL', KEY.access, ARGV[1])
return {'ok'}
