-- The tenant's access keys. They still tell who may hear that another key was evicted.
local tenant = require('tenant')
if tenant.epoch == '' and tenant.vital_keys() == 0 then return {'missing'} end
return {'ok', redis.call('HVALS', KEY.access)}
