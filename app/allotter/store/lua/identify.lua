-- A tenant's epoch and ETag, which are all that replacing or deleting it takes, however damaged.
local tenant = require('tenant')
if tenant.epoch == '' and tenant.vital_keys() == 0 then return {'missing'} end
return {'ok', tenant.epoch, redis.call('HGET', KEY.kept, 'etag') or ''}
