-- The tenant's access keys.
local tenant = require('tenant')
if tenant.epoch == '' then return {'missing'} end
return {'ok', redis.call('HVALS', KEY.access)}
